import { Argument, type Command } from "commander";
import { buildProgram, loadGroup } from "../program.ts";
import { handle, withExamples } from "./define.ts";

/** For each command's path, such as " pack install", the words that may follow it. */
type Tree = [path: string, words: string[]][];

function treeOf(command: Command, path: string): Tree {
  const words = [
    ...command.commands.map((child) => child.name()),
    ...command.options.flatMap(({ long }) => long ?? []),
    "--help",
  ];
  return [[path, words], ...command.commands.flatMap((child) => treeOf(child, `${path} ${child.name()}`))];
}

const bash = (tree: Tree) => `_attune_words() {
  case "$1" in
${tree.map(([path, words]) => `    "${path}") echo "${words.join(" ")}" ;;`).join("\n")}
    *) return 1 ;;
  esac
}
_attune() {
  local known="" word i
  for ((i = 1; i < COMP_CWORD; i++)); do
    word="\${COMP_WORDS[i]}"
    _attune_words "$known $word" >/dev/null && known="$known $word"
  done
  COMPREPLY=($(compgen -W "$(_attune_words "$known")" -- "\${COMP_WORDS[COMP_CWORD]}"))
}
complete -o default -F _attune attune`;

const zsh = (tree: Tree) => `autoload -U +X compinit bashcompinit
(( $+functions[compdef] )) || compinit
bashcompinit
${bash(tree)}`;

const fish = (tree: Tree) => `function __attune_words
  switch "$argv[1]"
${tree.map(([path, words]) => `    case "${path}"; printf '%s\\n' ${words.join(" ")}`).join("\n")}
    case '*'; return 1
  end
end
function __attune
  set -l known ""
  for word in (commandline -opc)[2..]
    __attune_words "$known $word" >/dev/null; and set known "$known $word"
  end
  __attune_words "$known"
end
complete -c attune -a '(__attune)'`;

const SCRIPTS = { bash, zsh, fish };

export function completionCommand(command: Command): void {
  withExamples(
    command,
    "bash > /etc/bash_completion.d/attune",
    "zsh >> ~/.zshrc",
    "fish > ~/.config/fish/completions/attune.fish",
  )
    .addArgument(new Argument("<shell>").choices(Object.keys(SCRIPTS)))
    .action(
      handle(async (_cli, shell: keyof typeof SCRIPTS) => {
        const program = buildProgram();
        for (const group of program.commands) await loadGroup(group);
        console.log(SCRIPTS[shell](treeOf(program, "")));
      }),
    );
}
