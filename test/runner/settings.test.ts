import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterEach, expect, test, vi } from "vitest";
import { loadCredentials, loadSettings } from "../../runner-agent/settings.ts";
import { tempDir } from "../support/index.ts";

afterEach(() => void vi.unstubAllEnvs());

function file(content, directory = tempDir()) {
  const path = join(directory, crypto.randomUUID());
  writeFileSync(path, content);
  return path;
}

test("flags beat the environment, which beats the config file", () => {
  vi.stubEnv("ATTUNE_SANDBOX", "off");
  vi.stubEnv("ATTUNE_RUNNER_SLOTS", "2");
  const config = file(
    "name: kept\nslots: 1\nsandbox: required\nlabels: {a: 1, b: 2}\nlimits: {processes: 9}",
  );
  expect(loadSettings({ config, slots: "3", label: ["b=x"] })).toMatchObject({
    ...{ name: "kept", slots: 3, sandbox: "off", labels: { a: "1", b: "x" } },
    limits: { processes: 9, memory_mb: 2048 },
  });
});

test("files saved on Windows are read, and paths start at the config file", () => {
  const directory = tempDir();
  const windows = (text) => Buffer.from(`\uFEFF${text}\r\n`, "utf16le");
  const tokenFile = file(windows("abc.def"), directory);
  const config = file(
    windows("url: http://127.0.0.1:1/api/v1/\r\npacks:\r\n  a: {mounts: [data]}"),
    directory,
  );
  const settings = loadSettings({ config, tokenFile });
  expect(settings.packs.get("a").mounts).toEqual([{ path: join(directory, "data") }]);
  expect(loadCredentials(settings)).toEqual({ url: "http://127.0.0.1:1", token: "abc.def" });
});

test.each([
  [() => ({ config: file("packs: {a: {netwrok: false}}") }), /packs\.a.*netwrok/],
  [() => ({ config: file("a: [") }), /Cannot read .*line 1/],
  [() => ({ config: file("- a") }), /YAML mapping/],
  [() => ({ slots: "many" }), /slots/],
  [() => ({ label: ["gpu"] }), /key=value/],
  [() => ({ url: "localhost:8080" }), /url: must be an http/],
  [() => ({ url: "http://127.0.0.1:1", tokenFile: file("\n") }), /does not hold a token/],
])("a mistake in the settings is named (%#)", (flags, message) => {
  expect(() => loadCredentials(loadSettings(flags()))).toThrow(message);
});
