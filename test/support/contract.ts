/** Holds every JSON response in every test to the OpenAPI document that the server itself gives. */
import { dereference, validate } from "@cfworker/json-schema";

type Contract = { pattern: RegExp; shape: string; method: string; responses: Record<string, Described> }[];
type Described = { content?: Record<string, { schema: object }> };

let known: { contract: Contract; lookup: ReturnType<typeof dereference> } | undefined;

const schemaOf = (described: Described | undefined) => described?.content?.["application/json"]?.schema;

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
  const schemas = contract.flatMap(({ responses }) =>
    Object.values(responses).flatMap((each) => schemaOf(each) ?? []),
  );
  const lookup = dereference({ components, allOf: schemas });
  known = { contract: contract.sort((a, b) => a.shape.localeCompare(b.shape)), lookup };
}

export function checkContract(method: string, response: Response, body: unknown): void {
  const { pathname } = new URL(response.url);
  const operation = known?.contract.find((each) => each.method === method && each.pattern.test(pathname));
  if (!operation || !response.headers.has("x-request-id")) return;
  const schema = schemaOf(operation.responses[response.ok ? response.status : "default"]);
  const said = `${method} ${pathname} answered ${response.status}`;
  if (!schema) throw new Error(`${said} with JSON, which the OpenAPI document does not describe`);
  const { errors } = validate(body, schema, "2020-12", known?.lookup);
  const faults = errors.slice(-3).map(({ instanceLocation, error }) => `${instanceLocation}: ${error}`);
  if (faults.length > 0)
    throw new Error(`${said}, but not as the OpenAPI document says:\n${faults.join("\n")}`);
}
