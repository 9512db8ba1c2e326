import { closest, distance } from "fastest-levenshtein";

/** "; did you mean 'x'?" when a known name is a slip of the finger away, else nothing. */
export function didYouMean(written: string, known: readonly string[], slips = 2): string {
  if (known.length === 0 || written.length > 255) return "";
  const nearest = closest(written, known);
  return distance(written, nearest) <= Math.min(slips, written.length / 2)
    ? `; did you mean '${nearest}'?`
    : "";
}
