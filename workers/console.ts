/** Serves the web console: one page for all of its paths, and the files that the page names. */
import { consoleFiles } from "attune:embedded";
import { CONSOLE_SECTIONS } from "../schema/console.ts";

/** A file's path holds its hash, so it can be cached for good and a release still shows at the next load. */
const ASSETS = Object.entries(consoleFiles).map(([name, file]) => ({
  ...file,
  name,
  path: `/assets/${file.sha256.slice(0, 12)}/${name}`,
}));

const pathOf = (name: string) => ASSETS.find((asset) => asset.name === name)?.path;

const PAGE = `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Attune</title>
<link rel="icon" href="${pathOf("icon.svg")}">
<link rel="stylesheet" href="${pathOf("main.css")}">
<script type="module" src="${pathOf("main.js")}"></script>
</head>
<body><noscript>The console needs JavaScript. The API is described at <a href="/docs">/docs</a>.</noscript></body>
</html>
`;

const POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "img-src 'self'",
  "connect-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  // With no policy allowed to make trusted markup, the browser itself refuses to turn any text into HTML.
  "require-trusted-types-for 'script'",
  "trusted-types 'none'",
].join("; ");

const PAGE_HEADERS = {
  "content-type": "text/html; charset=utf-8",
  "content-security-policy": POLICY,
  "cache-control": "no-cache",
  "referrer-policy": "no-referrer",
  "cross-origin-opener-policy": "same-origin",
};

/** Undefined for a request that is not the console's. */
export function consoleResponse({ method, url }: Request): Response | undefined {
  if (method !== "GET" && method !== "HEAD") return undefined;
  const { pathname } = new URL(url);
  const [, section] = pathname.split("/");
  if (CONSOLE_SECTIONS.some((known) => known === section))
    return new Response(PAGE, { headers: PAGE_HEADERS });
  const asset = ASSETS.find(({ path }) => path === pathname);
  if (!asset) return undefined;
  const headers = {
    "content-type": asset.contentType,
    "cache-control": "public, max-age=31536000, immutable",
  };
  return new Response(asset.text, { headers });
}
