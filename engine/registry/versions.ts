/** Semantic versions, read as loosely as packs write them: `v1.2`, `latest`, `>=1.0, <2`, `==1.2.0`. */
import semver from "semver";

const ANY = "*";

function asVersion(version: string): string {
  return semver.valid(version, { loose: true }) ?? semver.coerce(version)?.version ?? "0.0.0";
}

function asRange(range: string): string {
  return range === "latest" ? ANY : range.replaceAll(",", " ").replaceAll("==", "=");
}

export function isRange(range: string): boolean {
  return semver.validRange(asRange(range), { loose: true }) !== null;
}

/** A prerelease meets only a range that names one, or no range at all. */
export function satisfies(version: string, range: string | null): boolean {
  return (
    range === null || range === ANY || semver.satisfies(asVersion(version), asRange(range), { loose: true })
  );
}

export function compareVersions(a: string, b: string): number {
  return semver.compare(asVersion(a), asVersion(b));
}

/** The order in which to offer versions: the highest first, prereleases after every release. */
export function byPreference(a: { version: string }, b: { version: string }): number {
  const unstable = ({ version }: { version: string }) =>
    Number(semver.prerelease(asVersion(version)) !== null);
  return unstable(a) - unstable(b) || compareVersions(b.version, a.version);
}
