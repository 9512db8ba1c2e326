import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:http";
import { mock, test } from "node:test";
import * as hello from "../actions/hello.mjs";
import * as httpExample from "../actions/http_example.mjs";
import * as readCounter from "../actions/read_counter.mjs";
import { count } from "../lib/counter.mjs";

async function fetchPage(path) {
  const server = createServer((request, response) => {
    response.writeHead(request.url === "/" ? 200 : 404, { connection: "close" }).end("é".repeat(600));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return httpExample
    .run({ url: `http://127.0.0.1:${server.address().port}${path}` })
    .finally(() => server.close());
}

test("hello greets Node.js by default", () => {
  assert.deepEqual(hello.run({}), { message: "Hello, Node.js" });
});

test("read_counter names the value and the rule", () => {
  assert.equal(readCounter.run({ counter: 42, rule_ref: "r" }).message, "Counter value is 42 (from rule: r)");
});

test("http_example counts bytes and cuts characters", async () => {
  const { success, content_length, snippet } = await fetchPage("/");
  assert.deepEqual([success, content_length, snippet], [true, 1200, "é".repeat(500)]);
});

test("http_example returns a 404 as a result", async () => {
  const { success, status_code } = await fetchPage("/missing");
  assert.deepEqual([success, status_code], [false, 404]);
});

test("the sensor sends the next count to that rule alone", async () => {
  const post = mock.fn(async () => ({ value: 7 }));
  await count({ ref: "a.rule", trigger_ref: "nodejs_example.counter" }, post);
  const [path, event] = post.mock.calls.at(-1).arguments;
  assert.deepEqual([path, event.rule_ref, event.payload.counter], ["/events", "a.rule", 7]);
});
