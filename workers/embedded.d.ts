/** Files that the build puts into the Worker (`scripts/build/embedded.ts`), so that a deployment is one script. */
declare module "attune:embedded" {
  export interface Migration {
    /** The file's name, which is what wrangler records. */
    name: string;
    statements: string[];
  }

  export const version: string;
  export const migrations: Record<"catalog" | "history", Migration[]>;
  /** `packs/core` as a .tar.gz with `pack.yaml` at its top. */
  export const corePack: { base64: string; sha256: string };
  export const runnerScript: { text: string; sha256: string };
  /** By file name, such as `main.js`. */
  export const consoleFiles: Record<string, { text: string; contentType: string; sha256: string }>;
}
