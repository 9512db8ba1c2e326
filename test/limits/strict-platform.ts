/** The bindings as Cloudflare has them: they refuse what a local workerd lets pass. Runs inside the Worker. */

const PRODUCTION = {
  rowBytes: 2_000_000,
  callDepth: 16,
  queries: 1_000,
  subrequests: 10_000,
  iterations: 100_000,
  objectsPerDelete: 1_000,
};

/** Kept as well as thrown, since the product may catch the error and carry on. */
export const breaches = [];
export const peaks = { rowBytes: 0, callDepth: 0, queries: 0, subrequests: 0, iterations: 0 };

function hold(limit, amount, where) {
  if (limit in peaks) peaks[limit] = Math.max(peaks[limit], amount);
  if (amount <= PRODUCTION[limit]) return;
  breaches.push(`${limit}: ${amount} in ${where}`);
  throw new Error(`Over Cloudflare's limit of ${limit}`);
}

const realNow = Date.now;
let frozenAt = realNow();
Date.now = () => frozenAt;

function passTime() {
  frozenAt = realNow();
}

export function beginInvocation(name, depth = 1) {
  passTime();
  hold("callDepth", depth, name);
  return { name, depth, queries: 0, subrequests: 0 };
}

function wrap(target, name, around) {
  const original = target[name];
  target[name] = function (...args) {
    return around(() => original.apply(this, args), args);
  };
}

wrap(Object.getPrototypeOf(scheduler), "wait", (wait) => wait().finally(passTime));
wrap(Object.getPrototypeOf(crypto.subtle), "deriveBits", (derive, [{ iterations = 0 }]) => {
  hold("iterations", iterations, "deriveBits");
  return derive();
});

const bytesOf = (value) =>
  typeof value === "string" ? new TextEncoder().encode(value).length : (value?.byteLength ?? 8);

/** All the values of a statement may end up in one row. */
function holdRow(sql, values) {
  const bytes = values.reduce((sum, value) => sum + bytesOf(value), 0);
  hold("rowBytes", bytes, sql.slice(0, 60));
  return bytes;
}

/** By actor: the most bytes that one transaction wrote, all of which it had in memory. */
export const largestCommits = {};

export function holdActorRows(label, storage) {
  let written = 0;
  wrap(storage.sql, "exec", (run, [statement, ...values]) => {
    written += holdRow(statement, values);
    return run();
  });
  wrap(storage, "transactionSync", (run) => {
    written = 0;
    const result = run();
    largestCommits[label] = Math.max(largestCommits[label] ?? 0, written);
    return result;
  });
}

const writtenAt = new Map();

/** `current` gives the invocation that a call is charged to. */
export function strictEnv(env, current) {
  const subrequest = async (call, { isQuery = false } = {}) => {
    const invocation = current();
    hold("callDepth", invocation.depth + 1, invocation.name);
    hold("subrequests", ++invocation.subrequests, invocation.name);
    if (isQuery) hold("queries", ++invocation.queries, invocation.name);
    return Promise.resolve(call(invocation)).finally(passTime);
  };
  const strict = Object.entries(env).map(([name, binding]) => {
    if (name === "CATALOG" || name === "HISTORY") return [name, strictDatabase(binding, subrequest)];
    if (name === "BLOBS") return [name, strictBucket(binding, subrequest)];
    return [
      name,
      binding.constructor.name === "DurableObjectNamespace" ? strictActors(binding, subrequest) : binding,
    ];
  });
  return Object.fromEntries(strict);
}

const everyMethod = (call) =>
  new Proxy({}, { get: (_, method) => (method === "then" ? undefined : (...args) => call(method, args)) });

function strictDatabase(database, subrequest) {
  const query = (call) => subrequest(call, { isQuery: true });
  const statement = (sql, real) =>
    everyMethod((method, args) => {
      if (method === "unwrap") return real;
      if (method !== "bind") return query(() => real[method](...args));
      holdRow(sql, args);
      return statement(sql, real.bind(...args));
    });
  return {
    prepare: (sql) => statement(sql, database.prepare(sql)),
    batch: (statements) => query(() => database.batch(statements.map((each) => each.unwrap()))),
  };
}

function strictBucket(bucket, subrequest) {
  return everyMethod((method, args) =>
    subrequest(() => {
      const [key] = args;
      if (method === "delete") hold("objectsPerDelete", [key].flat().length, "R2");
      // No breach: a caller cannot always know of another's write, and has only to cope.
      if (method === "put" && realNow() - writtenAt.get(key) < 1_000)
        throw new Error("429: one write a second");
      if (method === "put") writtenAt.set(key, realNow());
      return bucket[method](...args);
    }),
  );
}

function strictActors(namespace, subrequest) {
  const getByName = (name) => {
    const stub = namespace.getByName(name);
    return everyMethod((method, args) =>
      subrequest(({ depth }) =>
        method === "fetch" ? stub.fetch(...args) : stub.invoke(depth + 1, method, args),
      ),
    );
  };
  return { getByName };
}
