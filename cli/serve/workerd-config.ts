import { mkdirSync, readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import type { Config, Service, Worker_Binding } from "miniflare";
import { packageFile } from "./installation.ts";
import { readWranglerConfig, type WranglerConfig } from "./wrangler-config.ts";

export interface WorkerSetup {
  /** `host:port`. */
  address: string;
  stateDir: string;
  variables: Record<string, string>;
  /** Read-only folders, by binding. */
  folders?: Record<string, string>;
  /** Another build than the one that `wrangler.toml` names. */
  script?: string | undefined;
}

/** Miniflare's stand-ins for D1 and R2: each a stateless Worker in front of a Durable Object. */
const SIMULATORS = {
  d1: { entry: "d1/entry", object: "d1/database", className: "D1DatabaseObject" },
  r2: { entry: "shared/object-entry", object: "r2/bucket", className: "R2BucketObject" },
};

const load = createRequire(import.meta.url);
const miniflareMain = load.resolve("miniflare");
// An import would parse its 4 MB twice more, to find their format and their exports.
const { SharedBindings, serializeConfig }: typeof import("miniflare") = load(miniflareMain);

export const workerdBinary: string = createRequire(miniflareMain)("workerd").default;

/**
 * Miniflare's storage, without its development server. That one opens sockets which give any local process the
 * Worker's bindings, and lets a client state its own address. Here workerd has one socket, straight to our Worker.
 */
export function workerdConfig({ address, stateDir, variables, folders = {}, script }: WorkerSetup): Buffer {
  const wrangler = readWranglerConfig();
  const worker: Service = {
    name: wrangler.name,
    worker: {
      modules: [{ name: "index.js", esModule: readFileSync(script ?? packageFile(wrangler.main), "utf8") }],
      compatibilityDate: wrangler.compatibility_date,
      compatibilityFlags: wrangler.compatibility_flags,
      bindings: [
        ...resourceBindings(wrangler),
        ...Object.entries(variables).map(([name, text]) => ({ name, text })),
        ...Object.keys(folders).map((name) => ({ name, service: { name } })),
      ],
      durableObjectNamespaces: wrangler.durable_objects.bindings.map(({ class_name: className }) => ({
        className,
        uniqueKey: `${wrangler.name}-${className}`,
        enableSql: true,
      })),
      durableObjectStorage: { localDisk: "actors:disk" },
    },
  };
  const config: Config = {
    sockets: [{ name: "http", address, http: {}, service: { name: wrangler.name } }],
    services: [
      worker,
      disk(stateDir, "actors"),
      ...Object.entries(folders).map(([name, path]) => ({ name, disk: { path, allowDotfiles: true } })),
      ...simulator(stateDir, "d1"),
      ...simulator(stateDir, "r2"),
      blobStore(wrangler),
      // A self-hosted pack registry is often on a private network, which workerd would refuse by default.
      { name: "internet", network: { allow: ["public", "private"], tlsOptions: { trustBrowserCas: true } } },
    ],
    v8Flags: [
      // A young generation of V8's own size adds a fifth to a busy server's memory, and no speed.
      "--max-semi-space-size=4",
      // D1's isolate makes old garbage so slowly that 96,000 runs did not bring its first full collection.
      "--initial-old-space-size=4",
    ],
    extensions: [
      {
        modules: [
          { name: "miniflare:shared", esModule: miniflareSource("shared/index") },
          { name: "miniflare:zod", esModule: miniflareSource("shared/zod") },
        ],
      },
    ],
  };
  return serializeConfig(config);
}

function resourceBindings(wrangler: WranglerConfig): Worker_Binding[] {
  const resource = (kind: keyof typeof SIMULATORS, name: string) => ({
    name: kind,
    props: { json: JSON.stringify({ [SharedBindings.TEXT_NAMESPACE]: name }) },
  });
  return [
    ...wrangler.d1_databases.map(({ binding, database_name }) => ({
      name: binding,
      wrapped: {
        moduleName: "cloudflare-internal:d1-api",
        innerBindings: [{ name: "fetcher", service: resource("d1", database_name) }],
      },
    })),
    ...wrangler.r2_buckets.map(({ binding, bucket_name }) => ({
      name: binding,
      r2Bucket: resource("r2", bucket_name),
    })),
    ...wrangler.durable_objects.bindings.map(({ name, class_name: className }) => ({
      name,
      durableObjectNamespace: { className },
    })),
  ];
}

function simulator(stateDir: string, kind: keyof typeof SIMULATORS): Service[] {
  const { entry, object, className } = SIMULATORS[kind];
  const code = (source: string, compatibilityFlags: string[]) => ({
    modules: [{ name: "index.js", esModule: miniflareSource(source) }],
    compatibilityDate: "2023-07-24",
    compatibilityFlags,
  });
  const namespace = { className, serviceName: `${kind}:object` };
  return [
    {
      name: kind,
      worker: {
        ...code(entry, ["enhanced_error_serialization"]),
        bindings: [
          { name: SharedBindings.DURABLE_OBJECT_NAMESPACE_OBJECT, durableObjectNamespace: namespace },
        ],
      },
    },
    {
      name: namespace.serviceName,
      worker: {
        ...code(object, ["nodejs_compat", "experimental"]),
        bindings: [{ name: SharedBindings.MAYBE_SERVICE_BLOBS, service: { name: "blobs" } }],
        durableObjectNamespaces: [{ className, uniqueKey: `miniflare-${className}`, preventEviction: true }],
        durableObjectStorage: { localDisk: `${kind}:disk` },
      },
    },
    disk(stateDir, kind),
  ];
}

function blobStore({ compatibility_date: compatibilityDate }: WranglerConfig): Service {
  return {
    name: "blobs",
    worker: {
      modules: [{ name: "index.js", esModule: readFileSync(packageFile("dist/embedded-blobs.js"), "utf8") }],
      compatibilityDate,
      bindings: [{ name: "BLOBS", durableObjectNamespace: { className: "Blobs" } }],
      durableObjectNamespaces: [
        { className: "Blobs", uniqueKey: "blobs", enableSql: true, preventEviction: true },
      ],
      durableObjectStorage: { localDisk: "r2:disk" },
    },
  };
}

function disk(stateDir: string, name: string): Service {
  const path = join(stateDir, name);
  mkdirSync(path, { recursive: true, mode: 0o700 });
  return { name: `${name}:disk`, disk: { path, writable: true } };
}

const miniflareSource = (name: string) =>
  readFileSync(join(dirname(miniflareMain), "workers", `${name}.worker.js`), "utf8");
