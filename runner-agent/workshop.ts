/** What it takes to run a pack's code on this host. It needs no server, so `attune pack test DIR` opens one too. */
import { Environments } from "./runtimes/environments.ts";
import { Interpreters } from "./runtimes/interpreters.ts";
import { Sandbox } from "./sandbox/sandbox.ts";
import type { Settings } from "./settings.ts";
import { StateDirectory } from "./state-directory.ts";

export interface Workshop {
  settings: Settings;
  state: StateDirectory;
  sandbox: Sandbox;
  interpreters: Interpreters;
  environments: Environments;
  close(): void;
}

/** Locks `settings.state_dir` until it is closed. */
export async function openWorkshop(settings: Settings): Promise<Workshop> {
  const state = await StateDirectory.open(settings.state_dir);
  try {
    const discovery = Interpreters.discover(settings);
    const sandbox = await Sandbox.open(settings, state.path("scratch"));
    const interpreters = await discovery;
    const environments = new Environments(state.path("environments"), sandbox, interpreters, settings);
    const close = () => {
      sandbox.close();
      state.unlock();
    };
    return { settings, state, sandbox, interpreters, environments, close };
  } catch (error) {
    state.unlock();
    throw error;
  }
}
