import { type Browser, chromium, type Locator, type Page } from "playwright-core";
import { expect, onTestFinished } from "vitest";
import { findTool, type TestServer } from "../support/index.ts";

/** So that it contacts nothing but the server under test. */
const QUIET = [
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-sync",
  "--disable-quic",
  "--no-first-run",
  "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
];

/** Takes the place of Playwright's own list. */
const DISABLED_FEATURES = [
  // Every new window would load its address bar's pages, which costs twice as much as the window.
  ...["WebUIOmniboxPopup", "WebUIOmniboxAimPopup", "WebUIOmniboxFullPopup"],
  // These reach for the network.
  ...["AimEnabled", "MediaRouter", "NetworkTimeServiceQuerying", "OptimizationHints", "PreconnectToSearch"],
  // Playwright relies on these being off.
  ...[
    "AvoidUnnecessaryBeforeUnloadCheckSync",
    "AvoidCorsURLLoaderRestartOnRedirect",
    "DestroyProfileOnBrowserClose",
  ],
  ...["HttpsUpgrades", "PaintHolding", "ThirdPartyStoragePartitioning"],
];

export const PHONE = { width: 375, height: 700 };
const DESK = { width: 1280, height: 800 };

/** Undefined where there is no Chromium, whose tests are then skipped. */
export async function launchBrowser(): Promise<Browser | undefined> {
  const executablePath = findTool("chromium");
  const args = [...QUIET, "--disable-gpu", `--disable-features=${DISABLED_FEATURES}`];
  return executablePath ? chromium.launch({ executablePath, args }) : undefined;
}

/** What the console keeps after signing in. From an integration token, which spares the slow password hash. */
export async function sessionOf(server: TestServer, identity: number) {
  const { data } = await server.api.post(`/identities/${identity}/integration-tokens`, { label: "browser" });
  const session = (await server.api.post("/auth/token-login", { token: data.token })).data;
  return { ...session, expires_at_ms: Date.now() + session.expires_in * 1000 };
}

/**
 * A page with storage of its own. The test fails if it throws, breaks the content security policy, opens an
 * alert or asks another origin for anything.
 */
export async function openPage(
  browser: Browser,
  origin: string,
  session: object | null,
  viewport = DESK,
): Promise<Page> {
  const localStorage = session ? [{ name: "attune.session", value: JSON.stringify(session) }] : [];
  const context = await browser.newContext({
    baseURL: origin,
    viewport,
    reducedMotion: "reduce",
    storageState: { cookies: [], origins: [{ origin, localStorage }] },
  });
  context.setDefaultTimeout(45_000);
  const faults: string[] = [];
  context.on("weberror", (thrown) => faults.push(String(thrown.error())));
  context.on("dialog", (dialog) => faults.push(`an alert: ${dialog.message()}`));
  context.on("request", (request) => new URL(request.url()).origin === origin || faults.push(request.url()));
  context.on(
    "console",
    (line) => /Content.Security.Policy|Trusted/i.test(line.text()) && faults.push(line.text()),
  );
  onTestFinished(async () => {
    await context.close();
    expect(faults).toEqual([]);
  });
  return context.newPage();
}

type Scope = Page | Locator;

export const sees = (scope: Scope, text: string | RegExp) => scope.getByText(text).first().waitFor();
export const card = (page: Page, name: string) => page.getByRole("region", { name, exact: true });
export const row = (scope: Scope, hasText: string) => scope.getByRole("row").filter({ hasText });
export const press = (scope: Scope, name: string) => scope.getByRole("button", { name, exact: true }).click();
export const follow = (scope: Scope, name: string | RegExp) =>
  scope.getByRole("link", { name, exact: true }).click();

export async function fill(scope: Scope, fields: Record<string, string>): Promise<void> {
  for (const [label, text] of Object.entries(fields))
    await scope.getByLabel(label, { exact: true }).fill(text);
}

/** Fills in the open dialog and presses one of its buttons. */
export async function answer(page: Page, button: string, fields: Record<string, string> = {}): Promise<void> {
  await fill(page.getByRole("dialog"), fields);
  await press(page.getByRole("dialog"), button);
}
