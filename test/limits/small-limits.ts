/** Takes the place of `schema/limits.ts`, so that a queue is full after moments rather than minutes. */
import { LIMITS as USUAL } from "../../schema/limits.ts";

export const LIMITS = { ...USUAL, waitingPerAction: 100 };
