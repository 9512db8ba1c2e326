import { RE2JS } from "re2js";
import { AttuneError, messageOf } from "../schema/errors.ts";

const MAX_PATTERN_LENGTH = 4096;
const CACHE_SIZE = 256;

const cache = new Map<string, RE2JS>();

/** A user's regular expression, matched in linear time. Lookaround and backreferences are a `BAD_REQUEST`. */
export function linearRegex(pattern: string): RE2JS {
  let regex = cache.get(pattern);
  if (regex) return regex;
  if (pattern.length > MAX_PATTERN_LENGTH) {
    throw new AttuneError("BAD_REQUEST", `a regular expression may have ${MAX_PATTERN_LENGTH} characters`);
  }
  try {
    regex = RE2JS.compile(RE2JS.translateRegExp(pattern));
  } catch (error) {
    const reason = messageOf(error).replace("error parsing regexp: ", "");
    throw new AttuneError("BAD_REQUEST", `not a regular expression in RE2 syntax (${reason})`);
  }
  if (cache.size >= CACHE_SIZE) cache.clear();
  cache.set(pattern, regex);
  return regex;
}
