import { isJsonObject, type JsonObject, parseStored, stringifyJson } from "../../schema/json.ts";
import type { SensorJob } from "../../schema/runner-protocol.ts";
import { textOf, VARIABLE_BYTES, variableName } from "../jobs/parameters.ts";
import { Masks } from "../output/masks.ts";

const LOOPBACK = /^(localhost|127(\.\d+){3}|\[::1\])$/;

/** A sensor's environment. No secret is in it but its own token; stdin has those, and whatever is too long. */
export function sensorVariables(
  sensor: SensorJob,
  apiUrl: string,
  stateDirectory: string,
): Record<string, string> {
  const { config, triggers = [] } = parseStored<JsonObject>(sensor.input);
  const masks = new Masks(sensor.masks);
  const settings = Object.entries(isJsonObject(config) ? config : {})
    .filter(([key]) => !sensor.secret_settings.includes(key))
    .flatMap(([key, value]) =>
      ["SENSOR", "SENSOR_CONFIG"].map((prefix) => [
        `${prefix}_${variableName(key).toUpperCase()}`,
        textOf(value),
      ]),
    );
  const { protocol, hostname } = new URL(apiUrl);
  const variables: Record<string, string> = {
    ...Object.fromEntries(settings),
    API_URL: apiUrl,
    API_TOKEN: sensor.token,
    SENSOR_ID: String(sensor.id),
    SENSOR_REF: sensor.ref,
    SENSOR_TRIGGER_TYPES: sensor.trigger_refs.join(","),
    SENSOR_TRIGGERS: stringifyJson(masks.json(triggers)),
    SENSOR_STATE_DIR: stateDirectory,
    LOG_LEVEL: process.env.ATTUNE_LOG_LEVEL || "info",
    NOTIFIER_WS_URL: `${apiUrl.replace(/^http/, "ws")}/ws`,
    ...(protocol === "http:" && LOOPBACK.test(hostname) && { ALLOW_INSECURE_NOTIFIER_WS: "true" }),
  };
  const fitting = Object.entries(variables).filter(
    ([, value]) => !value.includes("\0") && Buffer.byteLength(value) <= VARIABLE_BYTES,
  );
  return Object.fromEntries(fitting.map(([name, value]) => [`ATTUNE_${name}`, value]));
}
