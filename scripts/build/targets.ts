import type { BuildOptions, Plugin } from "esbuild";
import { bundle } from "./bundle.ts";
import { EMBEDDED_SOURCES, embeddedModule } from "./embedded.ts";
import { fromRoot } from "./files.ts";

const FOR_NODE = {
  platform: "node",
  target: "node20",
  // Bundled CommonJS libraries call `require` for Node's own modules, and an ES module has none.
  banner: {
    js: 'import { createRequire as __createRequire } from "node:module"; const require = __createRequire(import.meta.url);',
  },
} satisfies BuildOptions;

const FOR_WORKERD = {
  target: "esnext",
  conditions: ["workerd", "worker"],
  external: ["cloudflare:*", "node:*"],
} satisfies BuildOptions;

/** Split, so that a command loads only the code that it runs. */
export function buildCommand(): Promise<void> {
  return bundle({
    options: {
      ...FOR_NODE,
      entryPoints: ["cli/main.ts"],
      outdir: "dist/cli",
      splitting: true,
      external: ["miniflare"],
    },
  });
}

export function buildRunner(): Promise<void> {
  return bundle({
    options: {
      ...FOR_NODE,
      entryPoints: ["runner-agent/main.ts"],
      outfile: EMBEDDED_SOURCES.runner,
      // The engine keeps the source in memory, and a larger runner is slower to fork. Names stay, for stack traces.
      minifyWhitespace: true,
      minifySyntax: true,
      lineLimit: 200,
    },
  });
}

export function buildConsole(): Promise<void> {
  return bundle({
    options: {
      entryPoints: ["web/main.tsx", "web/icon.svg"],
      outdir: EMBEDDED_SOURCES.console,
      target: "es2023",
      jsx: "automatic",
      jsxImportSource: "preact",
      loader: { ".svg": "copy" },
      minify: true,
    },
  });
}

export function buildEmbeddedBlobs(): Promise<void> {
  return bundle({
    options: {
      ...FOR_WORKERD,
      entryPoints: ["workers/embedded-blobs.ts"],
      outfile: "dist/embedded-blobs.js",
    },
  });
}

interface WorkerBuild {
  entry?: string;
  outfile?: string;
  /** From a module's path to the path of the one to build in its place, both from the project's root. */
  replace?: Record<string, string>;
}

/** Resolves to the script's path. */
export async function buildWorker({
  entry = "workers/index.ts",
  outfile = "dist/worker/index.js",
  replace = {},
}: WorkerBuild = {}) {
  await bundle({
    options: {
      ...FOR_WORKERD,
      entryPoints: [entry],
      outfile,
      plugins: [embeddedModule, ...Object.entries(replace).map(replacement)],
    },
    alsoReads: [...Object.values(EMBEDDED_SOURCES), ...Object.values(replace)],
    variant: replace,
  });
  return fromRoot(outfile);
}

function replacement([original, substitute]: [string, string]): Plugin {
  return {
    name: `replace ${original}`,
    setup(build) {
      let used = false;
      build.onResolve({ filter: /^\./ }, ({ resolveDir, path, importer }) => {
        // The substitute itself may import the original.
        if (fromRoot(resolveDir, path) !== fromRoot(original) || importer === fromRoot(substitute)) return;
        used = true;
        return { path: fromRoot(substitute) };
      });
      build.onEnd(() => ({ errors: used ? [] : [{ text: `Nothing in the Worker imports ${original}` }] }));
    },
  };
}
