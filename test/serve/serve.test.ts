import { expect, test } from "vitest";
import { startServer } from "../support/index.ts";

test("the server starts, and comes back at the same address after kill -9", async () => {
  const server = await startServer();
  await server.kill();
  await server.start();
  expect((await server.api.as(null).get("/health/ready")).body).toEqual({ status: "ok" });
  expect(await server.stop()).toBe(0);
});
