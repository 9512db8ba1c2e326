import { beforeAll, describe, expect, test } from "vitest";
import { eventually, startServer } from "../support/index.ts";
import { executionsOf } from "./support.ts";

let server;
const { pack, action, created, execute, read, ended, reaches, queue, cancel } = executionsOf(() => server);

beforeAll(async () => {
  server = await startServer({ env: { ATTUNE_PUBLIC_URL: "https://attune.example.com/" } });
  await pack("x");
});

describe("executing", () => {
  test("defaults and keys fill what is unset, and a secret is redacted but arrives", async () => {
    await action("x.greet", 'echo "$name $count ${#token}"', {
      param_schema: {
        name: { type: "string", default: "world" },
        count: { type: "integer", default: 2 },
        token: { type: "string" },
      },
    });
    await created("/keys", {
      ref: "x.token",
      name: "token",
      value: "s3cret-value",
      encrypted: true,
      owner_type: "pack",
      owner_pack_ref: "x",
    });
    const reply = await server.api.post("/executions/execute?wait=60", {
      action_ref: "x.greet",
      parameters: { name: null },
    });
    expect(reply.status).toBe(201);
    expect(reply.body.id).toBe(reply.data.id);
    expect(reply.data.config).toEqual({
      name: "world",
      count: 2,
      token: { $attune_secret: true, redacted: true },
    });
    expect(reply.data.result.stdout).toBe("world 2 12\n");

    const again = await server.api.post(`/executions/${reply.data.id}/rerun?wait=60`);
    expect(again.data).toMatchObject({
      original_execution: reply.data.id,
      result: { stdout: "world 2 12\n" },
    });
  });

  test.each([
    [{ action_ref: "core.sleep", parameters: { seconds: "long" } }, 400, "seconds"],
    [{ action_ref: "core.noop", parameters: [] }, 400, "parameters"],
    [{ action_ref: "core.noop", env_vars: { LD_PRELOAD: "x" } }, 400, "LD_PRELOAD"],
    [{ action_ref: "core.nope" }, 404, "core.nope"],
    [{}, 400, "action_ref"],
  ])("%j is refused with the cause", async (body, status, cause) => {
    const reply = await server.api.post("/executions/execute", body);
    expect([reply.status, reply.body.error]).toEqual([status, expect.stringContaining(cause)]);
  });

  test("requests with one Idempotency-Key make one execution", async () => {
    const post = () =>
      server.api.post("/executions/execute", { action_ref: "core.noop" }, { "Idempotency-Key": "once" });
    const replies = await Promise.all([post(), post(), post()]);
    expect(new Set(replies.map(({ data }) => data.id)).size).toBe(1);
  });

  test("work that no runner can take says why, and is cancelled at once", async () => {
    const stranded = await execute("core.noop", {}, { worker_selector: { gpu: "yes" } });
    await eventually(async () => /gpu/.test((await read(stranded.id)).waiting_reason ?? ""));
    expect((await ended(await execute("core.noop"))).status).toBe("completed");
    expect((await cancel(stranded)).data.status).toBe("cancelled");
  });

  test("parameters larger than a database row survive a restart, and reach the action and the history", async () => {
    await action("x.count", "wc -c");
    await queue("x.count", "pause");
    const text = "é😀".repeat(700_000);
    const waiting = await execute("x.count", { text });
    await server.restart();
    await queue("x.count", "resume");
    expect(Number((await ended(waiting)).result.stdout)).toBeGreaterThan(Buffer.byteLength(text));
    await eventually(
      async () => (await server.api.get("/executions?action_ref=x.count&status=completed")).data.length === 1,
    );
    await server.restart();
    expect((await read(waiting.id)).config.text === text).toBe(true);
  });
});

describe("lists and statistics", () => {
  const ids = async (query) => (await server.api.get(`/executions?${query}`)).data.map(({ id }) => id);
  let good;
  let bad;

  beforeAll(async () => {
    await pack("list");
    await action("list.good_one", "echo 100%_sure");
    await action("list.bad_one", "exit 3");
    good = await ended(await execute("list.good_one"));
    bad = await ended(await execute("list.bad_one"));
    await eventually(async () => (await ids("pack_name=list&status=failed")).length === 1);
    await eventually(async () => (await ids("pack_name=list&status=succeeded")).length === 1);
  });

  test("filters narrow the list, newest first", async () => {
    expect(await ids("action_ref=list.*")).toEqual([bad.id, good.id]);
    expect(await ids("action_ref=*st.g*_one")).toEqual([good.id]);
    expect(await ids(`action_ref=${"long*".repeat(30)}`)).toEqual([]);
    expect(await ids(`result_contains=${encodeURIComponent("100%_s")}`)).toEqual([good.id]);
    expect(await ids(`result_contains=${encodeURIComponent("1%sure")}`)).toEqual([]);
    expect(await ids(`pack_name=list&created_before=${bad.created}`)).toEqual([good.id]);
    expect(
      await ids(`pack_name=list&executor=${good.executor}&top_level_only=true&per_page=1&page=2`),
    ).toEqual([good.id]);
    expect((await server.api.get("/executions/status/nonsense")).status).toBe(400);
  });

  test("statistics and the timeline agree with the list", async () => {
    const running = await execute("core.sleep", { seconds: 300 });
    await reaches(running, "running");
    await eventually(async () => {
      const { data: stats } = await server.api.get("/executions/stats");
      const total = async (query) => (await server.api.get(`/executions?${query}`)).body.pagination.total;
      expect(stats).toMatchObject({
        total: await total(""),
        failed: await total("status=failed"),
        running: 1,
        pending: 0,
      });
    });
    const { data: buckets } = await server.api.get("/executions/timeline?action_ref=list.bad_one");
    expect(buckets).toHaveLength(24);
    expect(buckets.reduce((sum, bucket) => sum + bucket.failed, 0)).toBe(1);
    await cancel(running);
  });
});

describe("inquiries", () => {
  const schema = { approved: { type: "boolean", required: true } };
  const respond = (api, { id }, response) => api.post(`/inquiries/${id}/respond`, { response });
  const inquiryOf = ({ id }) =>
    eventually(async () => (await server.api.get(`/executions/${id}/inquiries`)).data[0] ?? null);

  async function user(login) {
    const { id } = await created("/identities", { login, password: "a-long-password" });
    const { data } = await server.api.as(null).post("/auth/login", { login, password: "a-long-password" });
    return { id, api: server.api.as(data.access_token) };
  }

  test("a wrong answer leaves it pending, and of two answers at once one wins", async () => {
    const asking = await execute("core.ask", { prompt: "Deploy?", response_schema: schema });
    const inquiry = await inquiryOf(asking);
    const wrong = await respond(server.api, inquiry, { approved: "yes" });
    expect([wrong.status, wrong.body.error]).toEqual([400, expect.stringContaining("approved")]);
    expect((await server.api.get(`/inquiries/${inquiry.id}`)).data.status).toBe("pending");

    const replies = await Promise.all(
      [true, false].map((approved) => respond(server.api, inquiry, { approved })),
    );
    expect(replies.map(({ status }) => status).sort()).toEqual([200, 400]);
    const { response } = replies.find(({ status }) => status === 200).data;
    expect(await ended(asking)).toMatchObject({ status: "completed", result: { response } });
  });

  test("null in a PUT of an inquiry is not an answer", async () => {
    const inquiry = await inquiryOf(await execute("core.ask", { prompt: "Still open?" }));
    const { data: admin } = await server.api.get("/auth/me");
    const unset = { status: null, response: null, assigned_to: null };
    const put = async (body) =>
      (await server.api.put(`/inquiries/${inquiry.id}`, { ...unset, ...body })).data;
    expect(await put({ assigned_to: admin.id })).toMatchObject({ status: "pending", assigned_to: admin.id });
    expect(await put({ status: "cancelled" })).toMatchObject({ status: "canceled", assigned_to: admin.id });
  });

  test("only the assignee may answer, and PUT is no way round that", async () => {
    const [assignee, stranger] = [await user("assignee"), await user("stranger")];
    const inquiry = await inquiryOf(
      await execute("core.ask", { prompt: "Yours?", assigned_to: assignee.id }),
    );
    const { data: admin } = await server.api.get("/auth/me");
    expect((await respond(server.api, inquiry, {})).status).toBe(403);
    expect((await respond(stranger.api, inquiry, {})).status).toBe(403);
    for (const body of [{ response: {} }, { assigned_to: admin.id }, { assigned_to: null }]) {
      expect((await server.api.put(`/inquiries/${inquiry.id}`, body)).status).toBe(403);
    }
    expect((await stranger.api.get("/inquiries")).data).toEqual([]);
    expect((await assignee.api.get("/inquiries/status/pending")).data).toHaveLength(1);
    expect((await respond(assignee.api, inquiry, {})).data).toMatchObject({
      status: "responded",
      responded_by: assignee.id,
    });
  });

  test("a question for someone who does not exist is refused, and fails its workflow", async () => {
    const parameters = { prompt: "Anyone?", assigned_to: 999_999 };
    const reason = "assigned_to: there is no identity with the id 999999";
    const refused = await server.api.post("/executions/execute", { action_ref: "core.ask", parameters });
    expect(refused.body).toMatchObject({ status: 400, error: reason });
    await created("/packs", { ref: "asking", label: "Asking" });
    const definition = { tasks: [{ name: "approve", action: "core.ask", input: parameters }] };
    await created("/workflows", {
      ref: "asking.nobody",
      pack_ref: "asking",
      label: "Ask",
      version: "1",
      definition,
    });
    const { status, result } = await ended(await execute("asking.nobody"));
    expect([status, result.error]).toEqual(["failed", expect.stringContaining(reason)]);
  });

  test("it expires with nobody looking, and raises events that carry a link", async () => {
    const asking = await execute("core.ask", { prompt: "Quick?", timeout_seconds: 1 });
    expect((await ended(asking)).status).toBe("timeout");
    await eventually(async () => (await inquiryOf(asking)).status === "timeout");
    const { id } = await inquiryOf(asking);
    await eventually(async () => {
      const [latest] = (await server.api.get("/events?trigger_ref=core.inquiry_created")).data;
      expect((await server.api.get(`/events/${latest.id}`)).data.payload.url).toBe(
        `https://attune.example.com/approvals/${id}`,
      );
    });
  });

  test("cancelling the execution cancels it, and deleting it cancels the execution", async () => {
    const [first, second] = [
      await execute("core.ask", { prompt: "1" }),
      await execute("core.ask", { prompt: "2" }),
    ];
    const [firstInquiry, secondInquiry] = [await inquiryOf(first), await inquiryOf(second)];
    await cancel(first);
    expect((await server.api.get(`/inquiries/${firstInquiry.id}`)).data.status).toBe("canceled");
    expect((await server.api.delete(`/inquiries/${secondInquiry.id}`)).status).toBe(200);
    expect((await server.api.get(`/inquiries/${secondInquiry.id}`)).status).toBe(404);
    expect((await read(second.id)).status).toBe("cancelled");
  });

  test("a running action can raise one on itself, but cannot answer it", async () => {
    const call = 'curl -sS -H "Authorization: Bearer $ATTUNE_API_TOKEN" "$ATTUNE_API_URL/api/v1/inquiries';
    await action(
      "x.asker",
      `id=$(${call}" -d "{\\"execution\\":$ATTUNE_EXEC_ID,\\"prompt\\":\\"May I?\\"}" | sed 's/.*"id":\\([0-9]*\\).*/\\1/')
       ${call}/$id/respond" -d '{"response":{}}'`,
      { output_format: "json", default_execution_permission_set_refs: ["core.admin"] },
    );
    const asker = await ended(await execute("x.asker"));
    expect(asker.result.data).toMatchObject({
      status: 403,
      error: expect.stringContaining("its own inquiry"),
    });
    await eventually(async () => (await inquiryOf(asker)).status === "canceled");
  });
});
