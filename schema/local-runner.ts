/**
 * The `worker_token` claim of the embedded server's own runner. It has no row in the catalog and cannot be
 * revoked; only whoever holds the signing key can make one.
 */
export const LOCAL_WORKER_TOKEN = 0;
