export { Api, type Reply } from "./api.ts";
export { eventually } from "./eventually.ts";
export { findTool, needs } from "./needs.ts";
export { TestProcess } from "./process.ts";
export { ADMIN_PASSWORD, ATTUNE, startServer, type TestServer } from "./server.ts";
export { tempDir } from "./temp.ts";
