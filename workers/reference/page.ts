/** The OpenAPI document as one page, with no script and nothing loaded from anywhere. */
import { html, raw } from "hono/html";
import { COMPONENTS, membersOf, type OpenApi, type Operation, type Schema } from "./openapi.ts";

type Markup = ReturnType<typeof html> | string;

const STYLE = `
:root { color-scheme: light dark; --line: #8884; --dim: light-dark(#59636e, #9aa4af); --accent: light-dark(#0b5cad, #79b8ff) }
body { margin: 0; font: 15px/1.5 system-ui, sans-serif; display: grid; grid-template-columns: 12rem minmax(0, 62rem); gap: 2rem }
nav { position: sticky; top: 0; max-height: 100vh; overflow: auto; box-sizing: border-box; padding: 1.5rem 0 1rem 1.5rem }
nav a { display: block } main { padding: 0 1.5rem 4rem 0 }
a { color: var(--accent); text-decoration: none } a:hover { text-decoration: underline }
code { font: 13px ui-monospace, monospace; overflow-wrap: anywhere } h2 { margin: 2rem 0 .5rem } h4 { margin: .8rem 0 .2rem }
details { border-top: 1px solid var(--line) } summary { padding: .45rem 0; cursor: pointer }
details > div { padding: 0 0 1rem 1.1rem; overflow-x: auto } details p { margin: .2rem 0 }
summary b { display: inline-block; width: 3.8rem; font-size: 12px; color: var(--accent) } summary span, small { color: var(--dim) }
table { border-collapse: collapse } td { padding: .15rem 1rem .15rem 0; vertical-align: top } td:first-child code { white-space: nowrap }
td table { border-left: 2px solid var(--line); border-collapse: separate; padding-left: .6rem }
@media (max-width: 50rem) { body { display: block; padding: 0 1rem } nav { position: static; padding: 1rem 0 0 } nav a { display: inline-block; margin-right: .7rem } main { padding: 0 } }`;

const prose = (text: string | undefined): Markup[] =>
  (text ?? "").split("`").map((piece, at) => (at % 2 === 1 ? html`<code>${piece}</code>` : piece));

const either = (choices: Markup[]): Markup =>
  html`${choices.flatMap((choice, at) => (at > 0 ? [" or ", choice] : [choice]))}`;

function typeOf(schema: Schema): Markup {
  if (schema.$ref) {
    const name = schema.$ref.slice(COMPONENTS.length);
    return html`<a href="#schema-${name}">${name}</a>`;
  }
  const alternatives = schema.anyOf ?? schema.oneOf;
  if (alternatives) return either(alternatives.map(typeOf));
  const values = schema.enum ?? (schema.const === undefined ? undefined : [schema.const]);
  if (values) return either(values.map((value) => html`<code>${JSON.stringify(value)}</code>`));
  if (typeof schema.items === "object" && !Array.isArray(schema.items))
    return html`list of ${typeOf(schema.items)}`;
  if (membersOf(schema).length > 0) return fields(membersOf(schema), schema.required);
  return schema.format ?? [schema.type ?? "any JSON"].flat().join(" or ");
}

function notesOn(schema: Schema): Markup {
  const least = schema.minimum ?? schema.minLength;
  const most = schema.maximum ?? schema.maxLength ?? schema.maxItems;
  const range =
    most === undefined ? "" : `${least ?? 0} to ${most}${schema.maxLength ? " characters" : ""}. `;
  const fallback = schema.default === undefined ? "" : `Default ${JSON.stringify(schema.default)}. `;
  return html`<small>${range}${fallback}${prose(schema.description)}</small>`;
}

function fields(members: [string, Schema][], required: string[] = []): Markup {
  const rows = members.map(
    ([name, schema]) =>
      html`<tr><td><code>${name}${required.includes(name) ? "*" : ""}</code></td><td>${typeOf(schema)} ${notesOn(schema)}</td></tr>`,
  );
  return html`<table>${rows}</table>`;
}

function contents(title: string, content: Record<string, { schema: Schema }> | undefined): Markup[] {
  return Object.entries(content ?? {}).map(
    ([type, { schema }]) =>
      html`<h4>${title} <small>${type}</small></h4>${Object.keys(schema).length > 0 ? typeOf(schema) : ""}`,
  );
}

function entry({ path, method, operation }: { path: string; method: string; operation: Operation }): Markup {
  const { operationId, summary, description, parameters, requestBody, responses } = operation;
  const required = parameters.filter((parameter) => parameter.required).map(({ name }) => name);
  const { default: _failure, ...successes } = responses;
  return html`<details>
    <summary><b>${method.toUpperCase()}</b> <code>${path}</code> <span>${summary}</span></summary>
    <div id="${operationId}">
      <p>${prose(description)}</p>
      ${
        parameters.length > 0
          ? html`<h4>Parameters</h4>${fields(
              parameters.map(({ name, schema }) => [name, schema]),
              required,
            )}`
          : ""
      }
      ${contents("Body", requestBody?.content)}
      ${Object.entries(successes).flatMap(([status, { content }]) => contents(`Response ${status}`, content))}
    </div>
  </details>`;
}

export async function referencePage({ info, paths, components }: OpenApi): Promise<string> {
  const operations = Object.entries(paths).flatMap(([path, methods]) =>
    Object.entries(methods).map(([method, operation]) => ({ path, method, operation })),
  );
  const byName = <T>([a]: [string, T], [b]: [string, T]) => a.localeCompare(b);
  const areas = [...Map.groupBy(operations, ({ operation }) => operation.tags[0])].sort(byName);
  const schemas = Object.entries(components.schemas).sort(byName);
  const page = await html`<!doctype html>
    <html lang="en">
    <meta charset="utf-8">
    <meta name="viewport" content="width=device-width, initial-scale=1">
    <title>${info.title}</title>
    <style>${raw(STYLE)}</style>
    <nav>${areas.map(([area]) => html`<a href="#${area}">${area}</a>`)}<a href="#schemas">schemas</a></nav>
    <main>
      <h1>${info.title} <small>${info.version}</small></h1>
      <p>Send <code>Authorization: Bearer &lt;token&gt;</code>, with a token from <a href="#post_auth_login">POST /auth/login</a>.
        A field marked * is required in a request, and always there in a response. Any route may answer with an
        <a href="#schema-Error">Error</a>. For programs, all of this is in <a href="/api-spec/openapi.json">openapi.json</a>.</p>
      ${areas.map(([area, members]) => html`<h2 id="${area}">${area}</h2>${members.map(entry)}`)}
      <h2 id="schemas">schemas</h2>
      ${schemas.map(([name, schema]) => html`<details><summary>${name}</summary><div id="schema-${name}">${typeOf(schema)}</div></details>`)}
    </main>
    </html>`;
  return page.toString();
}
