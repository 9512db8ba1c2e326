import { spawn } from "node:child_process";
import { once } from "node:events";
import { text } from "node:stream/consumers";
import { expect } from "vitest";
import { ATTUNE } from "../support/index.ts";

/** The built command, with the profile that `configHome()` holds. Words are a list, or a line split at spaces. */
export function commandIn(configHome) {
  const start = (words, { env, cwd } = {}) =>
    spawn(ATTUNE[0], [ATTUNE[1], ...(typeof words === "string" ? words.split(" ") : words)], {
      cwd,
      // Linux shares the processor out by session, and that of the test workers is a crowded one.
      detached: true,
      env: { PATH: process.env.PATH, XDG_CONFIG_HOME: configHome(), ...env },
    });
  const attune = async (words, options = {}) => {
    const child = start(words, options);
    child.stdin.on("error", () => {}).end(options.stdin);
    const [stdout, stderr, [code]] = await Promise.all([
      text(child.stdout),
      text(child.stderr),
      once(child, "close"),
    ]);
    return { stdout, stderr, code };
  };
  const ok = async (words, options) => {
    const { stdout, stderr, code } = await attune(words, options);
    expect(code, stderr).toBe(0);
    return stdout;
  };
  const json = async (words, options) =>
    JSON.parse(await ok(typeof words === "string" ? `${words} -j` : [...words, "-j"], options));
  return { start, attune, ok, json };
}
