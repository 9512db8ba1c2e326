import type { JsonObject } from "../../../schema/json.ts";

const key = { type: "string", title: "For each", placeholder: "A template" };
const window_seconds = { type: "number", title: "Within seconds", required: true };

/** In the order in which a rule applies them. */
export const GATE_FIELDS: JsonObject = {
  threshold: {
    description: "Fire only once this many events have come.",
    properties: { count: { type: "integer", title: "Events", required: true }, window_seconds, key },
  },
  debounce: {
    description: "Wait for a quiet spell, then fire for the latest event.",
    properties: {
      seconds: { type: "number", title: "Quiet seconds", required: true },
      max_seconds: { type: "number", title: "Longest wait" },
      key,
    },
  },
  throttle: {
    description: "Stop events that would make more runs than this.",
    properties: { limit: { type: "integer", title: "Runs", default: 1 }, window_seconds, key },
  },
};
