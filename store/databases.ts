import { type DrizzleD1Database, drizzle } from "drizzle-orm/d1";
import type { StoreEnv } from "./env.ts";

export type Database = DrizzleD1Database;

export const catalogDb = (env: StoreEnv): Database => drizzle(env.CATALOG);
export const historyDb = (env: StoreEnv): Database => drizzle(env.HISTORY);
