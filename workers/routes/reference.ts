import { type Route, route } from "../http/route.ts";
import { openApiOf } from "../reference/openapi.ts";
import { referencePage } from "../reference/page.ts";

const PAGE_HEADERS = {
  "content-type": "text/html; charset=utf-8",
  "content-security-policy": "default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'",
};

/** Both are made when first asked for, so that they cost nothing at start-up. */
export function referenceRoutes(described: () => Route[]): Route[] {
  let document: string | undefined;
  let page: string | undefined;
  return [
    route({
      method: "GET",
      path: "/api-spec/openapi.json",
      summary: "Every route, as an OpenAPI 3.1 document",
      access: "public",
      produces: "application/json",
      handler() {
        document ??= JSON.stringify(openApiOf(described()));
        return new Response(document, { headers: { "content-type": "application/json" } });
      },
    }),
    route({
      method: "GET",
      path: "/docs",
      summary: "Every route, as a page",
      access: "public",
      produces: "text/html",
      async handler() {
        page ??= await referencePage(openApiOf(described()));
        return new Response(page, { headers: PAGE_HEADERS });
      },
    }),
  ];
}
