import { setTimeout as wait } from "node:timers/promises";
import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { GroupCommit } from "../../durable-objects/trigger-inbox/group-commit.ts";

let lingered;
let commits;
let group;

beforeEach(() => {
  lingered = vi.fn(wait);
  vi.stubGlobal("scheduler", { wait: lingered });
  vi.useFakeTimers({ toFake: ["Date"] });
  commits = [];
  let staged;
  const commit = async (_calls, change) => {
    staged = [];
    change(staged);
    commits.push(staged);
  };
  group = new GroupCommit({ commit, isFull: () => staged.length === 3 });
});
afterEach(() => vi.useRealTimers());

const store = (item) =>
  group.run((staged) => {
    staged.push(item);
    if (item === "bad") throw new Error("bad");
  });

test("a call that comes alone never waits", async () => {
  await store("a");
  vi.advanceTimersByTime(50);
  await store("b");
  expect([commits, lingered.mock.calls]).toEqual([[["a"], ["b"]], []]);
});

test("calls close together share commits in their order, and a faulty one fails alone", async () => {
  await store("a");
  await wait(0);
  const outcomes = await Promise.allSettled(["b", "bad", "c", "d", "e"].map(store));
  expect(outcomes.map(({ status }) => status === "fulfilled")).toEqual([true, false, true, true, true]);
  expect(commits).toEqual([["a"], ["b", "c", "d"], ["e"]]);
});
