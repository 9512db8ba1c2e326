import { fileURLToPath } from "node:url";

/** A file of the package. This module is two directories deep both as source and when built into `dist/cli`. */
export const packageFile = (path: string) => fileURLToPath(new URL(`../../${path}`, import.meta.url));
