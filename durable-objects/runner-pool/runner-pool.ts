import type { SensorLog, SensorStatus } from "../../schema/api/sensors.ts";
import type { Worker, WorkerToken } from "../../schema/api/workers.ts";
import { AttuneError, messageOf, notFound } from "../../schema/errors.ts";
import { log } from "../../schema/log.ts";
import { type JobId, LOCAL_WORKER_TOKEN, PING, PONG } from "../../schema/runner-protocol.ts";
import { Actor } from "../actor/actor.ts";
import { Shelf } from "../actor/shelf.ts";
import type { Env } from "../env.ts";
import { type Arrival, Gatherer, readFrame } from "./incoming.ts";
import { Link, START_OVER } from "./link.ts";
import type { LivenessNotes } from "./liveness.ts";
import { type MaskHolder, Masking } from "./masking.ts";
import type { PoolMessage } from "./messages.ts";
import type { Runner } from "./roster.ts";
import { Runners } from "./runners.ts";
import { loadSensorSpecs } from "./sensor-specs.ts";

/** Carries the id of the worker token, which the Worker has verified, on the request that opens a socket. */
export const TOKEN_HEADER = "attune-worker-token";

/** Catalog writes tell the pool at once, so this is only the backstop for a notice that was lost. */
const SENSORS_MAX_AGE_MS = 60_000;

interface Notes extends LivenessNotes {
  /** 0 while a reading is owed. */
  sensorsReadAt: number;
}

/** A named pool: its tokens, its runners' hibernating sockets, and which runner holds which job or sensor. */
export class RunnerPool extends Actor<"pool"> {
  protected readonly kind = "pool";
  readonly #tokens = new Shelf<WorkerToken>(this.storage, "tokens");
  readonly #masking = new Masking();
  readonly #gatherer = new Gatherer(this.ctx.storage, (arrivals) => this.#hear(arrivals));
  readonly #runners = new Runners(
    {
      env: this.env,
      actor: this.ctx,
      storage: this.storage,
      outbox: this.outbox,
      pool: () => this.name,
      afterCommit: (effect) => this.afterCommit(effect),
      wakeBy: (time) => this.wakeBy(time),
    },
    () => this.notes<Notes>(),
  );
  #readingSensors: Promise<unknown> = Promise.resolve();

  constructor(ctx: DurableObjectState, env: Env) {
    super(ctx, env);
    ctx.setWebSocketAutoResponse(new WebSocketRequestResponsePair(PING, PONG));
  }

  async createToken(name: string): Promise<WorkerToken> {
    return this.commitWithIds(1, () => {
      const token = { id: this.ids.take(), name, pool: this.name, created: new Date().toISOString() };
      this.#tokens.add(token.id, token);
      return token;
    });
  }

  async tokens(): Promise<WorkerToken[]> {
    return [...this.#tokens.documents()];
  }

  /** Returns the token, and how many runners went with it. */
  async revokeToken(id: number): Promise<{ token: WorkerToken; runners: number }> {
    const token = this.#tokens.get(id);
    if (!token) throw notFound("Worker token", id);
    return this.commit(() => {
      this.#tokens.delete(id);
      return { token, runners: this.#runners.revoke(id) };
    });
  }

  async workers(): Promise<Worker[]> {
    return this.#runners.roster.all.map((runner) => this.#runners.present(runner));
  }

  async worker(id: number): Promise<Worker> {
    return this.#runners.present(this.#runner(id));
  }

  async setCordoned(id: number, cordoned: boolean): Promise<Worker> {
    const runner = this.#runner(id);
    this.commit(() => this.#runners.roster.amend(runner, { cordoned }));
    return this.#runners.present(runner);
  }

  /** Whether a runner that joined with this token has the job. */
  async holdsJob(token: number, job: JobId): Promise<boolean> {
    this.#checkToken(token);
    return this.#holderOf(job)?.token === token;
  }

  /** Whether a runner that joined with this token has work that runs from the bundle. */
  async needsBundle(token: number, hash: string): Promise<boolean> {
    this.#checkToken(token);
    const { roster, jobs, sensors } = this.#runners;
    return roster.all.some(
      ({ id, token: joinedWith }) =>
        joinedWith === token &&
        (jobs.book.heldBy(id).some(({ bundle }) => bundle === hash) || sensors.bundlesOn(id).includes(hash)),
    );
  }

  /** Resolves once the runner has confirmed that it will mask these texts in the holder's output. */
  async mask(holder: MaskHolder, masks: string[]): Promise<void> {
    if (masks.length === 0) return;
    const runner = this.#holderOf(holder);
    await this.#masking.request(runner && this.#runners.roster.linkTo(runner.id), holder, masks);
  }

  async sensorStands(ref: string, placement: string): Promise<boolean> {
    return this.#runners.sensors.placementOf(ref)?.id === placement;
  }

  async sensorStatuses(refs: string[]): Promise<(SensorStatus & { ref: string })[]> {
    return refs.map((ref) => ({ ref, ...this.#runners.sensors.statusOf(ref) }));
  }

  async sensorLog(ref: string): Promise<SensorLog> {
    const { sensors } = this.#runners;
    return { sensor_ref: ref, ...sensors.statusOf(ref), text: sensors.logOf(ref) };
  }

  override async catalogChanged(): Promise<void> {
    try {
      await this.#readSensors({ withNotices: true });
    } catch (error) {
      this.commit(() => {
        this.notes<Notes>().sensorsReadAt = 0;
        this.wakeBy(Date.now());
      });
      throw error;
    }
  }

  /** Opens a runner's socket, which RPC cannot carry. Answers 401 if the token has been revoked. */
  override async fetch(request: Request): Promise<Response> {
    const token = Number(request.headers.get(TOKEN_HEADER));
    const spareId = await this.commitWithIds(1, () => {
      if (!this.#tokenStands(token)) return undefined;
      this.#runners.liveness.watch();
      return this.ids.take();
    });
    if (spareId === undefined) return new Response(null, { status: 401 });
    const { 0: client, 1: server } = new WebSocketPair();
    Link.accept(this.ctx, server, token, spareId);
    return new Response(null, { status: 101, webSocket: client });
  }

  override async webSocketMessage(socket: WebSocket, data: string | ArrayBuffer): Promise<void> {
    const link = Link.of(this.ctx, socket);
    link.noteFrame();
    const frame = readFrame(link, data);
    if (frame?.type === "masked") this.#masking.confirmed(link, frame.request);
    else if (frame) await this.#gatherer.add({ link, frame });
    else if (link.badge.stage === "closed") await this.#gatherer.add({ link, frame: { type: "closed" } });
  }

  override async webSocketClose(socket: WebSocket): Promise<void> {
    const link = Link.of(this.ctx, socket);
    await this.#gatherer.add({ link, frame: { type: "closed" } });
    if (link.badge.stage === "opened") link.close(START_OVER, "Closed before its hello");
  }

  override async webSocketError(socket: WebSocket): Promise<void> {
    await this.webSocketClose(socket);
  }

  protected receive(message: PoolMessage): undefined {
    this.#runners.jobs.receive(message);
  }

  protected override settle(): void {
    this.#runners.settle();
  }

  protected override rolledBack(): void {
    this.#runners.forget();
  }

  protected override async wake(): Promise<void> {
    this.commit(() => {
      this.#runners.loseOverdue();
      this.#runners.sensors.review();
    });
    const { sensorsReadAt = 0 } = this.notes<Notes>();
    if (Date.now() - sensorsReadAt >= SENSORS_MAX_AGE_MS) await this.#readSensors({ withNotices: false });
  }

  #hear(arrivals: Arrival[]): void {
    try {
      this.commit(() => {
        for (const arrival of arrivals) this.#runners.hear(arrival);
      });
    } catch (error) {
      log("error", "Frames from runners could not be stored", { pool: this.name, error: messageOf(error) });
      for (const { link } of arrivals) link.close(START_OVER, "The server could not store a frame");
    }
  }

  /**
   * One reading at a time, so that an older one never overwrites a newer. Unless a catalog write is about to send
   * its notices, no sensor will hear of changed rules by itself.
   */
  #readSensors({ withNotices }: { withNotices: boolean }): Promise<void> {
    const reading = this.#readingSensors.then(async () => {
      const specs = await loadSensorSpecs(this.env, this.name);
      const following = withNotices ? await this.#runners.sensors.followingTheirRules(specs) : [];
      this.commit(() => {
        this.#runners.sensors.adopt(specs, following);
        this.notes<Notes>().sensorsReadAt = Date.now();
      });
    });
    this.#readingSensors = reading.catch(() => {});
    return reading;
  }

  #runner(id: number): Runner {
    const runner = this.#runners.roster.get(id);
    if (!runner) throw notFound("Worker", id);
    return runner;
  }

  #holderOf(holder: MaskHolder): Runner | undefined {
    const { roster, jobs, sensors } = this.#runners;
    const id = ("sensor" in holder ? sensors.placementOf(holder.sensor) : jobs.book.find(holder))?.runner;
    return typeof id === "number" ? roster.get(id) : undefined;
  }

  #tokenStands(token: number): boolean {
    return token === LOCAL_WORKER_TOKEN || this.#tokens.text(token) !== undefined;
  }

  #checkToken(token: number): void {
    if (!this.#tokenStands(token)) throw revokedToken();
  }
}

export const revokedToken = () =>
  new AttuneError(
    "UNAUTHORIZED",
    "This worker token has been revoked; make a new one with 'attune runner token'",
  );
