/** Files that define a function `run`, and the wrappers that call it with the parameters from stdin. */

/**
 * How a file hands back its data. `returned`: a wrapper calls its `run` and prints the envelope as the last line.
 * `enveloped`: it has a `run` but calls it itself, and may print the envelope. `printed`: it is a plain script.
 */
export type Convention = "returned" | "enveloped" | "printed";

const PYTHON = {
  defines: /^(async\s+)?def\s+run\s*\(/m,
  guards: /^if\s*\(?\s*(__name__\s*(==|in)\s*[([]?['"]__main__['"]|['"]__main__['"]\s*==\s*__name__)|^run\(/m,
};

const JAVASCRIPT = {
  defines: anyOf(
    /^[ \t]*export\s+(async\s+)?(function|const|let|var)\s+run\b/,
    /^[ \t]*export\s*\{[^}]*\brun\s*[,}]/,
    /\bexports(\.run|\[['"]run['"]\])\s*=[^=]/,
    /(\bmodule\.exports\s*=|\bexport\s+default)\s*\{([\s\S]{0,10000}?[,\s])??['"]?run['"]?\s*[,:(}]/,
  ),
  guards: anyOf(
    /\bif\s*\(.{0,200}(require\.main|module\.parent|import\.meta\.main|process\.argv\[1\])/,
    /import\.meta\.(url|filename).{0,200}process\.argv\[1\]/,
    /process\.argv\[1\].{0,200}import\.meta\.(url|filename)/,
    /^(await\s+)?run\(/,
  ),
};

function anyOf(...patterns: RegExp[]): RegExp {
  return new RegExp(patterns.map(({ source }) => source).join("|"), "m");
}

export function conventionOf(language: "python" | "javascript", source: string): Convention {
  const { defines, guards } = language === "python" ? PYTHON : JAVASCRIPT;
  if (!defines.test(source)) return "printed";
  return guards.test(source) ? "enveloped" : "returned";
}

/** Takes the file as its argument. It uses the C half of `json`, as the module itself adds half to Python's start. */
export const PYTHON_WRAPPER = `
import sys, _json

class Decoding:
    strict, object_hook, object_pairs_hook = True, None, None
    parse_float, parse_int, parse_constant = float, int, float

def plain(value):
    return list(value) if isinstance(value, (set, frozenset)) else str(value)

del sys.argv[0]
path = sys.argv[0]
sys.path[0], _, name = path.rpartition("/")
parameters = _json.make_scanner(Decoding)(sys.stdin.buffer.read().decode(), 0)[0]
module = sys.modules["__action__"] = type(sys)("__action__")
module.__file__ = path
with open(path, "rb") as file:
    code = compile(file.read(), path, "exec")
exec(code, module.__dict__)
result = module.run(**parameters)
if hasattr(result, "__await__"):
    import asyncio
    result = asyncio.run(result)
encode = _json.make_encoder({}, plain, _json.encode_basestring_ascii, None, ": ", ", ", False, False, False)
sys.__stdout__.write("\\n" + "".join(encode({"result": result, "status": "success"}, 0)) + "\\n")
`;

/**
 * For Node and Deno. An integer that a number cannot hold is a BigInt, on engines that show its digits. A file
 * that only seemed to export `run`, such as a bundle, has run as a script by being loaded, and is left to finish.
 */
export const javascriptWrapper = (file: string) => `
(async () => {
  const { default: process } = await import("node:process");
  try {
    const [{ readFileSync }, { pathToFileURL }] = [await import("node:fs"), await import("node:url")];
    const loaded = await import(pathToFileURL(${JSON.stringify(file)}).href);
    const owner = loaded.run ? loaded : loaded.default;
    if (typeof owner?.run !== "function") return;
    const parameters = JSON.parse(readFileSync(0, "utf8"), (_, value, { source = "" } = {}) =>
      /^-?\\d+$/.test(source) && !Number.isSafeInteger(value) ? BigInt(source) : value);
    const result = (await owner.run(parameters)) ?? null;
    const line = JSON.stringify({ result, status: "success" }, (_, value) =>
      typeof value === "bigint" ? (JSON.rawJSON ?? String)(String(value)) : value);
    process.stdout.write("\\n" + line + "\\n", () => process.stderr.write("", () => process.exit(0)));
  } catch (error) {
    console.error(error);
    process.stdout.write("", () => process.stderr.write("", () => process.exit(1)));
  }
})();
`;
