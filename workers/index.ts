import { app } from "./app.ts";

export * from "../durable-objects/index.ts";

export default { fetch: app.fetch };
