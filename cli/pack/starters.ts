/** The part of a new pack that depends on its language: one action's script, and a test of it. */
import type { JsonObject } from "../../schema/json.ts";

export interface Starter {
  runner_type: string;
  entry_point: string;
  /** Further lines of the action's definition. */
  settings: string;
  testing: JsonObject;
  files: Record<string, string>;
}

const shell: Starter = {
  runner_type: "shell",
  entry_point: "greet.sh",
  settings: "parameter_format: shell",
  testing: { result_format: "tap", runners: { unit: { type: "script", entry_point: "tests/run_tests.sh" } } },
  files: {
    "actions/greet.sh": `#!/bin/sh
set -eu
# The parameters come on stdin as quoted assignments, so this is safe for any text.
eval "$(cat)"
printf 'Hello, %s\\n' "$name"
`,
    "tests/run_tests.sh": `#!/bin/sh
echo "1..1"
if [ "$(echo "name=Ada" | sh actions/greet.sh)" = "Hello, Ada" ]; then
  echo "ok 1 - greet uses the name"
else
  echo "not ok 1 - greet uses the name"
fi
`,
  },
};

const python: Starter = {
  runner_type: "python",
  entry_point: "greet.py",
  settings: "output_format: json",
  testing: { runners: { unit: { type: "unittest", entry_point: "tests/test_greet.py" } } },
  files: {
    "actions/greet.py": `def run(name, **_):
    return {"message": f"Hello, {name}"}
`,
    "tests/test_greet.py": `import sys
import unittest
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "actions"))

from greet import run


class Greet(unittest.TestCase):
    def test_it_uses_the_name(self):
        self.assertEqual(run(name="Ada"), {"message": "Hello, Ada"})
`,
  },
};

const nodejs: Starter = {
  runner_type: "nodejs",
  entry_point: "greet.mjs",
  settings: "output_format: json",
  testing: {
    result_format: "tap",
    discovery: {
      method: "manifest",
      tests: [{ name: "unit", runner: "nodejs", command: "node --test-reporter=tap tests/greet.test.mjs" }],
    },
  },
  files: {
    "actions/greet.mjs": `export async function run({ name }) {
  return { message: \`Hello, \${name}\` };
}
`,
    "tests/greet.test.mjs": `import assert from "node:assert/strict";
import { test } from "node:test";
import { run } from "../actions/greet.mjs";

test("greet uses the name", async () => {
  assert.deepEqual(await run({ name: "Ada" }), { message: "Hello, Ada" });
});
`,
  },
};

/** By runtime ref. */
export const STARTERS = new Map(
  [shell, python, nodejs].map((starter) => [`core.${starter.runner_type}`, starter]),
);
