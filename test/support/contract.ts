/** Holds every JSON response in every test to the OpenAPI document that the server itself gives. */
import { Validator } from "@cfworker/json-schema";

type Contract = { pattern: RegExp; shape: string; method: string; responses: Record<string, Described> }[];
type Described = { content?: Record<string, { schema: object }>; validator?: Validator };

let known: { contract: Contract; components: object } | undefined;

/** Every server of a test run is the same build, so the first one to start speaks for all. */
export async function learnContract(url: string): Promise<void> {
  if (known || !process.env.VITEST) return;
  const response = await fetch(`${url}/api-spec/openapi.json`);
  // A test may run a Worker of its own.
  const { paths, components } = response.ok ? await response.json().catch(() => ({})) : {};
  if (!paths) return;
  const contract = Object.entries(paths).flatMap(([path, operations]) =>
    Object.entries(operations).map(([method, { responses }]) => ({
      pattern: new RegExp(`^${path.replace("{rest}", ".+").replace(/\{\w+\}/g, "[^/]+")}/?$`),
      shape: path.replace(/[^/]+/g, (segment) => (segment.startsWith("{") ? "1" : "0")),
      method: method.toUpperCase(),
      responses,
    })),
  );
  known = { contract: contract.sort((a, b) => a.shape.localeCompare(b.shape)), components };
}

export function checkContract(method: string, response: Response, body: unknown): void {
  const { pathname } = new URL(response.url);
  const operation = known?.contract.find((each) => each.method === method && each.pattern.test(pathname));
  if (!operation || !response.headers.has("x-request-id")) return;
  const described = operation.responses[response.ok ? response.status : "default"];
  const schema = described?.content?.["application/json"]?.schema;
  const said = `${method} ${pathname} answered ${response.status}`;
  if (!described || !schema)
    throw new Error(`${said} with JSON, which the OpenAPI document does not describe`);
  described.validator ??= new Validator(
    structuredClone({ ...schema, components: known?.components }),
    "2020-12",
  );
  const { errors } = described.validator.validate(body);
  const faults = errors.slice(-3).map(({ instanceLocation, error }) => `${instanceLocation}: ${error}`);
  if (faults.length > 0)
    throw new Error(`${said}, but not as the OpenAPI document says:\n${faults.join("\n")}`);
}
