import { once } from "node:events";
import { WebSocket } from "ws";
import {
  PING,
  PONG,
  type PoolFrame,
  PROTOCOL_VERSION,
  RUNNER_PATHS,
  type RunnerFrame,
} from "../../schema/runner-protocol.ts";
import { flood } from "../support/http.ts";
import { alternate, forSeconds, perSecond, type Row } from "../support/measure.ts";
import { Server } from "../support/server.ts";

/** Reports each job done at once, so that dispatch is all that is measured. */
async function instantRunner(
  server: Server,
  token: string,
  name: string,
  cleanUp: DisposableStack,
): Promise<void> {
  const socket = new WebSocket(server.url + RUNNER_PATHS.connect, {
    headers: { authorization: `Bearer ${token}` },
  });
  const send = (frame: RunnerFrame) => socket.send(JSON.stringify(frame));
  await once(socket, "open");
  const heartbeat = setInterval(() => socket.send(PING), 10_000);
  cleanUp.defer(() => {
    clearInterval(heartbeat);
    socket.terminate();
  });
  socket.on("message", (data) => {
    const frame: PoolFrame | undefined = String(data) === PONG ? undefined : JSON.parse(String(data));
    if (frame?.type !== "run") return;
    const outcome = {
      started_at: new Date().toISOString(),
      result: "{}",
      sealed_outputs: null,
      streamed: false,
    };
    for (const { execution, attempt } of frame.jobs) {
      send({ type: "finished", job: { execution, attempt }, outcome: { status: "completed", ...outcome } });
    }
  });
  const identity = {
    protocol: PROTOCOL_VERSION,
    instance: name,
    session: name,
    name,
    host: "bench",
    labels: {},
  };
  send({
    type: "hello",
    ...identity,
    slots: 32,
    sandbox: "bubblewrap",
    runtimes: [],
    holding: [],
    draining: false,
  });
  await once(socket, "message");
}

async function dispatchRound(
  server: Server,
  runners: number,
  cleanUp: DisposableStack,
): Promise<() => Promise<number>> {
  const pool = `of_${runners}`;
  const { token } = await server.call<{ token: string }>("/api/v1/workers/tokens", { name: pool, pool });
  for (let index = 0; index < runners; index++)
    await instantRunner(server, token, `${pool}_${index}`, cleanUp);
  const request = server.request("/api/v1/executions/execute?wait=30", {
    action_ref: "core.noop",
    worker_selector: { pool },
  });
  return () => perSecond(() => flood(server.url, request, 32, forSeconds(3)));
}

export const dispatch: Row = async () => {
  await using server = await Server.start({ env: { ATTUNE_RUNNER_SLOTS: "0" } });
  using cleanUp = new DisposableStack();
  const rates = await alternate(
    await dispatchRound(server, 500, cleanUp),
    await dispatchRound(server, 1, cleanUp),
  );
  return [{ work: "Dispatch, 500 runners against 1", unit: "/s", ...rates, target: { atLeast: 0.8 } }];
};
