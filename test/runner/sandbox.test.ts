import { execFileSync } from "node:child_process";
import {
  chmodSync,
  constants,
  copyFileSync,
  mkdirSync,
  readFileSync,
  readlinkSync,
  writeFileSync,
} from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { beforeAll, beforeEach, describe, expect, test } from "vitest";
import { eventually, needs, tempDir } from "../support/index.ts";
import { ofAllProcesses, uniqueSleep } from "./host.ts";
import { RUNNER_SCRIPT, RUNNER_TOKEN, runtime, ScriptedPool } from "./scripted-pool.ts";

const IS_ROOT = process.getuid() === 0;
const ORDINARY_UID = 54321;
const LIMITS = { memory_mb: 64, processes: 24, file_size_mb: 1, tmp_mb: 2 };
/** It stops by itself at 100, so a limit that did not hold would do no harm. */
const FORK_100 = "#!/bin/sh\nfor n in $(seq 100); do sleep 30 & echo $n; done";
const HOG_200_MB = "head -c 200000000 /dev/zero | tail -c 200000000 >/dev/null";

/** Node lies beside the data directory, as it does in a checkout, and everything is readable on the host. */
function layOutHost(uid) {
  const home = tempDir("host");
  for (const name of ["bin", "shared/data", "drop"]) mkdirSync(join(home, name), { recursive: true });
  copyFileSync(process.execPath, join(home, "bin/node"), constants.COPYFILE_FICLONE);
  copyFileSync(RUNNER_SCRIPT, join(home, "runner.mjs"));
  for (const name of ["bin/neighbour", "shared/note", "shared/data/keys", ".netrc"])
    writeFileSync(join(home, name), name);
  chmodSync(join(home, "drop"), 0o777);
  if (uid) execFileSync("chown", ["-R", `${uid}:${uid}`, home]);
  const becomeUser = uid ? ["setpriv", `--reuid=${uid}`, `--regid=${uid}`, "--clear-groups"] : [];
  const env = {
    HOME: home,
    PATH: "/usr/bin:/bin",
    ATTUNE_DATA_DIR: join(home, "shared/data"),
    RUNNER_ONLY: "1",
    npm_config_offline: "true",
  };
  const command = [...becomeUser, join(home, "bin/node"), join(home, "runner.mjs")];
  return { home, command, env };
}

describe.concurrent.each([
  { who: "root", uid: 0 },
  { who: "an ordinary user", uid: IS_ROOT ? ORDINARY_UID : undefined },
])("under a runner that is $who, an action", ({ uid }) => {
  let pool;
  let runner;
  const output = async (code, more) => (await pool.run(code, more)).stdout;
  const readable = (paths, more) =>
    output(`for p in ${paths.join(" ")}; do cat "$p" && echo; done; true`, more);

  beforeEach(needs("bwrap", "setpriv"));
  beforeEach(({ skip }) => skip(uid === 0 && !IS_ROOT, "needs the tests to run as root"));
  beforeAll(async () => {
    if (uid === 0 && !IS_ROOT) return;
    const packs = {
      granted: { mounts: ["shared", "/etc/shells", { path: "drop", writable: true }], env: { REGION: "eu" } },
      offline: { network: false },
      admin: { sandbox: false },
      tight: { limits: LIMITS },
    };
    pool = await ScriptedPool.start();
    runner = await pool.join({
      ...layOutHost(uid),
      config: { packs, interpreters: { nodejs: ["bin/node"] } },
    });
  });

  test("has namespaces of its own, no capabilities, and is not root", async () => {
    for (const kind of ["user", "pid", "ipc", "mnt"]) {
      expect(await output(`readlink /proc/self/ns/${kind}`)).toMatch(new RegExp(`^${kind}:`));
      expect(await output(`readlink /proc/self/ns/${kind}`)).not.toContain(
        readlinkSync(`/proc/self/ns/${kind}`),
      );
    }
    expect(await output("grep -E 'CapEff|CapPrm|NoNewPrivs' /proc/self/status")).toMatch(
      /^(Cap\w+:\t0+\n){2}NoNewPrivs:\t1/,
    );
    expect(await output("whoami; id -u")).toMatch(/^attune\n[1-9]/);
    expect(await output("echo /proc/[0-9]*")).toBe("/proc/1 /proc/2\n");
  });

  test("inherits no variable", async () => {
    expect(await output("env; cat /proc/*/environ")).not.toMatch(/RUNNER_ONLY|DATA_DIR/);
  });

  test("cannot set a variable for the programs that build its sandbox", async () => {
    const sleep = uniqueSleep();
    const library = `/absent-${crypto.randomUUID()}.so`;
    const job = pool.offer(`exec ${sleep.command}`, { env_vars: { LD_PRELOAD: library } });
    await eventually(() => sleep.count() === 1);
    expect(ofAllProcesses("environ").filter((env) => env.includes(`LD_PRELOAD=${library}`))).toHaveLength(1);
    pool.send({ type: "cancel", job });
  });

  test("cannot see the token, the server's data, homes, host secrets or other packs", async () => {
    await pool.runFile("other.sh", 'echo x >"$ATTUNE_ARTIFACTS_DIR/theirs"', { pack_ref: "other" });
    const { home, tokenFile, configFile, stateDir } = runner;
    const own = [tokenFile, configFile, `${stateDir}/instance`, `${home}/shared/data/keys`, "/etc/shadow"];
    const others = [`${stateDir}/bundles/*/pack/actions/other.sh`, `${stateDir}/artifacts/*/theirs`];
    expect(await readable([...own, ...others])).toBe("");
    expect(await output(`ls -A ${homedir()} /home /var /run; grep -c . /etc/passwd`)).toBe("1\n");
  });

  test("sees an interpreter outside /usr, and nothing beside it", async () => {
    const source =
      'const { dirname } = require("path"); console.log(process.execPath, require("fs").readdirSync(dirname(process.execPath)).join())';
    const { stdout } = await pool.runFile("a.js", source, { runtime: runtime("nodejs") });
    expect(stdout).toBe(`${runner.home}/bin/node node\n`);
  });

  test("lacks the runner's credentials for downloads, which its pack's build has", async (context) => {
    needs("npm")(context);
    const manifest = { dependencies: { lib: "file:lib" }, scripts: { postinstall: "cat ~/.netrc >built" } };
    const bundle = await pool.pack({
      "package.json": JSON.stringify(manifest),
      "lib/package.json": '{"name":"lib","version":"1.0.0"}',
      "actions/a.js": `const fs = require("fs");
        console.log(fs.readFileSync(process.env.NODE_PATH + "/../built", "utf8"), fs.readdirSync(process.env.HOME))`,
    });
    expect(await pool.run("a.js", { bundle, runtime: runtime("nodejs") })).toMatchObject({
      stdout: ".netrc []\n",
    });
  });

  test("can write to its private /tmp and home, and not to the system or its pack", async () => {
    const places = '/ /usr /etc /dev . actions /tmp /dev/shm "$HOME"';
    const source = `for p in ${places}; do touch "$p/written" && echo "$p"; done`;
    expect((await pool.runFile("a.sh", source)).stdout).toBe("/tmp\n/dev/shm\n/tmp/work\n");
    expect(await output("ls /tmp/written /dev/shm/written ~/written")).toBe("");
  });

  test("is held to its limits on memory, processes, file size and /tmp", async () => {
    const tight = { pack_ref: "tight" };
    expect((await pool.run(HOG_200_MB, tight)).error).toContain("memory exhausted");
    const forks = await pool.runFile("a.sh", FORK_100, tight);
    expect(forks.status).toBe("failed");
    expect(Number(forks.stdout.trim().split("\n").at(-1))).toBeLessThan(LIMITS.processes);
    expect(await output("head -c 5000000 /dev/zero >big; wc -c <big", tight)).toBe(`${2 ** 20}\n`);
    const filling = await pool.run("for n in 1 2 3; do head -c 1000000 /dev/zero >/tmp/$n; done", tight);
    expect(filling.error).toContain("No space left");
  });

  test("that uses up its processes takes none from another", async () => {
    const sleep = uniqueSleep();
    const twenty = `for n in $(seq 20); do ${sleep.command} & done; wait`;
    const jobs = [1, 2].map(() => pool.offer(twenty, { pack_ref: "tight" }));
    await eventually(() => sleep.count() === 40);
    for (const job of jobs) pool.send({ type: "cancel", job });
  });

  test("gets the mounts and variables granted to its pack, but never the data directory inside one", async () => {
    const { home } = runner;
    const granted = { pack_ref: "granted" };
    expect(await readable([`${home}/shared/note`, `${home}/shared/data/keys`], granted)).toBe(
      "shared/note\n",
    );
    expect(await output("cat /etc/shells", granted)).toBe(readFileSync("/etc/shells", "utf8"));
    expect(await output(`cat ${home}/shared/note /etc/shells`)).toBe("");
    expect(
      await output(`echo $REGION >${home}/drop/region; touch ${home}/shared/x || echo no`, granted),
    ).toBe("no\n");
    expect(readFileSync(`${home}/drop/region`, "utf8")).toBe("eu\n");
  });

  test("has no network if its pack is denied it", async () => {
    const connect = `exec 3<>/dev/tcp/127.0.0.1/${new URL(pool.url).port}`;
    expect((await pool.run(connect)).status).toBe("completed");
    expect((await pool.run(connect, { pack_ref: "offline" })).status).toBe("failed");
  });

  test("runs on the host as the runner's user if its pack is granted that, and its result says so", async () => {
    const { stdout, sandbox } = await pool.run(`id -u; cat ${runner.tokenFile}`, { pack_ref: "admin" });
    expect([stdout, sandbox]).toEqual([`${uid ?? process.getuid()}\n${RUNNER_TOKEN}\n`, "process-group"]);
  });
});

describe.concurrent("where namespaces are forbidden", () => {
  function refusingBubblewrap() {
    const bin = tempDir("bin");
    const script = '#!/bin/sh\n[ "$1" = --help ] && exit\necho "bwrap: No permissions" >&2; exit 1';
    writeFileSync(join(bin, "bwrap"), script, { mode: 0o755 });
    return { PATH: `${bin}:/usr/bin:/bin` };
  }

  test("mode required refuses to start", async () => {
    const runner = (await ScriptedPool.start()).launch({
      env: { ...refusingBubblewrap(), ATTUNE_SANDBOX: "required" },
    });
    expect([await runner.exited, runner.output]).toEqual([
      2,
      expect.stringContaining("bwrap: No permissions"),
    ]);
  });

  test("mode auto says that it falls back, and keeps the limits and the clean environment", async () => {
    const pool = await ScriptedPool.start();
    const home = tempDir("open");
    chmodSync(home, 0o755);
    const runner = await pool.join({ home, env: refusingBubblewrap(), config: { limits: LIMITS } });
    expect(runner.output).toMatch(/without a sandbox.*No permissions/);
    expect(runner.hello.sandbox).toBe("process-group");
    const outcome = await pool.run('id -u; echo "$name" "$DENO_NO_UPDATE_CHECK"; ulimit -u', {
      parameters: { name: "x" },
    });
    expect(outcome).toMatchObject({
      sandbox: "process-group",
      stdout: expect.stringMatching(/^[1-9]\d*\nx \n\d+\n$/),
    });
    expect((await pool.run(HOG_200_MB)).error).toContain("memory exhausted");
  });
});

test.concurrent.each(["node", "deno"])(
  "with the sandbox off, no process outlives its run or its runner on %s",
  async (engine) => {
    const pool = await ScriptedPool.start();
    const options = {
      engine,
      env: { ATTUNE_SANDBOX: "off" },
      config: { packs: { offline: { network: false } } },
    };
    const runner = await pool.join(options);
    expect((await pool.run("true", { pack_ref: "offline" })).error).toContain("takes bubblewrap");
    const [inGroup, escaped] = [uniqueSleep(), uniqueSleep()];
    const both = `setsid ${escaped.command} & ${inGroup.command} & wait`;
    const counts = () => `${inGroup.count()} ${escaped.count()}`;

    const job = pool.offer(both);
    await eventually(() => counts() === "1 1");
    pool.send({ type: "cancel", job });
    await eventually(() => counts() === "0 0");

    pool.offer(both);
    await eventually(() => counts() === "1 1");
    await runner.kill();
    await eventually(() => inGroup.count() === 0);
    await pool.join({ ...options, home: runner.home });
    await eventually(() => counts() === "0 0");
  },
);
