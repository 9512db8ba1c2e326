export * from "../durable-objects/index.ts";

export default { fetch: () => Response.json({ status: "ok" }) };
