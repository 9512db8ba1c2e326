/** Chooses the packs that an install needs, so that every range that anyone asks for holds. */
import { satisfies } from "./versions.ts";

export interface Requirement {
  ref: string;
  range: string | null;
}

export interface Dependent {
  ref: string;
  version: string;
  requires: Requirement[];
}

/** A version that a registry has. Its needs are known only once it is fetched: indexes may leave them out. */
export interface Offer<Pack> {
  version: string;
  fetch(): Promise<Pack>;
}

export interface Resolution<Pack> {
  /** The wanted packs and those added for them, each after what it needs. */
  order: Pack[];
  /** Empty if every requirement holds. Otherwise `order` is the nearest that could be reached. */
  problems: string[];
}

/** Each try may be a download, so the search for a fitting set of versions is bounded. */
const MAX_TRIES = 200;

type Need = Requirement & { by: Dependent };

const nameOf = (pack: Dependent) => `${pack.ref} ${pack.version}`;
const describe = ({ by, ref, range }: Need) => `${nameOf(by)} requires ${range ? `${ref}@${range}` : ref}`;
const needsOf = (packs: Dependent[]) =>
  packs.flatMap((by) => by.requires.map((need): Need => ({ ...need, by })));

/** Installed packs are never replaced on another's behalf. `offers` lists versions, the preferred first. */
export async function resolveDependencies<Pack extends Dependent>(
  wanted: Pack[],
  installed: Dependent[],
  offers?: (ref: string, ranges: string[]) => Promise<Offer<Pack>[]>,
): Promise<Resolution<Pack>> {
  const kept = installed.filter((pack) => !wanted.some(({ ref }) => ref === pack.ref));
  const known = (chosen: Pack[], ref: string) => [...chosen, ...kept].find((pack) => pack.ref === ref);
  let tries = 0;

  async function search(chosen: Pack[], givenUp: Map<string, string>): Promise<Resolution<Pack>> {
    const needs = needsOf(chosen);
    const open = needs.find(({ ref }) => !known(chosen, ref) && !givenUp.has(ref));
    if (!open) return conclude(chosen, kept, [...givenUp.values()]);

    const asked = needs.filter(({ ref }) => ref === open.ref);
    const all = await offers?.(
      open.ref,
      asked.flatMap(({ range }) => range ?? []),
    );
    let nearest: Resolution<Pack> | undefined;
    for (const offer of (all ?? []).filter(({ version }) =>
      asked.every(({ range }) => satisfies(version, range)),
    )) {
      if (++tries > MAX_TRIES && nearest) break;
      const outcome = await search([...chosen, await offer.fetch()], givenUp);
      if (outcome.problems.length === 0) return outcome;
      nearest ??= outcome;
    }
    return nearest ?? search(chosen, new Map(givenUp).set(open.ref, unavailable(asked, all)));
  }

  return search(wanted, new Map());
}

function unavailable(asked: Need[], offers: { version: string }[] | undefined): string {
  const needs = asked.map(describe).join(" and ");
  if (!offers) return `${needs}, which is not installed`;
  if (offers.length === 0) return `${needs}, which is not installed and is in no registry`;
  const versions = offers.map(({ version }) => version).join(", ");
  return `${asked.length > 1 ? "Conflict: " : ""}${needs}, but the registries have only ${versions}`;
}

function conclude<Pack extends Dependent>(chosen: Pack[], kept: Dependent[], missing: string[]) {
  const { order, cycles } = sortByNeed(chosen, kept);
  const conflicts = needsOf(chosen).flatMap((need) => {
    const found = [...chosen, ...kept].find(({ ref }) => ref === need.ref);
    if (!found || satisfies(found.version, need.range)) return [];
    if (kept.includes(found)) return `Conflict: ${describe(need)}, but ${nameOf(found)} is installed`;
    const others = needsOf(chosen).filter(
      ({ ref, range }) => ref === need.ref && satisfies(found.version, range),
    );
    return `Conflict: ${describe(need)}, but ${others.map(describe).join(" and ") || `${nameOf(found)} is being installed`}`;
  });
  const broken = needsOf(kept).flatMap((need) => {
    const found = chosen.find(({ ref }) => ref === need.ref);
    if (!found || satisfies(found.version, need.range)) return [];
    return `Conflict: the installed ${describe(need)}, which ${nameOf(found)} would break`;
  });
  return { order, problems: [...missing, ...conflicts, ...broken, ...cycles] };
}

function sortByNeed<Pack extends Dependent>(chosen: Pack[], kept: Dependent[]) {
  const finished = new Set<Dependent>();
  const cycles: string[] = [];
  const visit = (pack: Dependent | undefined, path: Dependent[]): void => {
    if (!pack || finished.has(pack)) return;
    if (path.includes(pack)) {
      const cycle = [...path.slice(path.indexOf(pack)), pack];
      if (cycle.some((member) => !kept.includes(member)))
        cycles.push(`Dependency cycle: ${cycle.map(({ ref }) => ref).join(" → ")}`);
      return;
    }
    for (const need of pack.requires) {
      const needed = [...chosen, ...kept].find(({ ref }) => ref === need.ref);
      visit(needed, [...path, pack]);
    }
    finished.add(pack);
  };
  for (const pack of chosen) visit(pack, []);
  const ranks = [...finished];
  return { order: chosen.toSorted((a, b) => ranks.indexOf(a) - ranks.indexOf(b)), cycles };
}
