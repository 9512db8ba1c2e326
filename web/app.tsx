import { useErrorBoundary, useLayoutEffect, useRef, useState } from "preact/hooks";
import type { Me } from "../schema/api/auth.ts";
import { Icon } from "./components/icon.tsx";
import { Failure, Load } from "./components/load.tsx";
import { closeDialog, Overlays } from "./components/overlay.tsx";
import { stayConnected } from "./lib/live.ts";
import { address } from "./lib/router.ts";
import { savedSession, session } from "./lib/session.ts";
import { useStore } from "./lib/store.ts";
import { useRemote, useTask } from "./lib/use-data.ts";
import { loadUser } from "./lib/user.ts";
import { Brand, Navigation } from "./navigation.tsx";
import { viewAt } from "./routes.tsx";
import { SignIn } from "./views/sign-in.tsx";

/** A fault in one view leaves the rest of the console usable. */
function View({ path, me }: { path: string; me: Me }) {
  const [error] = useErrorBoundary(reportError);
  return error ? <Failure error={error} /> : viewAt(path, me);
}

function Shell({ me }: { me: Me }) {
  const { pathname } = useStore(address);
  const [menuOpen, setMenuOpen] = useState(false);
  const main = useRef<HTMLElement>(null);
  const shownPath = useRef(pathname);
  useTask("socket", stayConnected);
  useLayoutEffect(() => {
    if (shownPath.current === pathname) return;
    shownPath.current = pathname;
    setMenuOpen(false);
    closeDialog();
    main.current?.focus({ preventScroll: true });
    scrollTo(0, 0);
  }, [pathname]);
  return (
    <div class="shell">
      <button type="button" class="button skip" onClick={() => main.current?.focus()}>
        Skip to the content
      </button>
      <aside class={menuOpen ? "open" : undefined}>
        <div class="masthead">
          <a href="/">
            <Brand />
          </a>
          <button
            type="button"
            class="button"
            aria-expanded={menuOpen}
            onClick={() => setMenuOpen(!menuOpen)}
          >
            <Icon name="menu" /> Menu
          </button>
        </div>
        <Navigation me={me} path={pathname} />
      </aside>
      <main ref={main} tabIndex={-1} class="stack">
        <View key={pathname} path={pathname} me={me} />
      </main>
      <Overlays />
    </div>
  );
}

/** Signing in happens at whatever address was asked for, so a link leads where it should afterwards. */
export function App() {
  useStore(savedSession);
  const user = session()?.user?.id;
  const me = useRemote(user === undefined ? null : String(user), loadUser, { everyMs: 60_000 });
  useLayoutEffect(() => closeDialog, [user]);
  if (user === undefined) return <SignIn />;
  // During an outage the views say so themselves.
  return <Load from={me.data ? { data: me.data } : me}>{(data) => <Shell me={data} />}</Load>;
}
