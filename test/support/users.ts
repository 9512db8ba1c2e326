import { installPack } from "./packs.ts";
import type { TestServer } from "./server.ts";

let made = 0;

/** `grant("rules", "read update", { pack_refs: ["a"] })`. */
export const grant = (resource: string, actions: string, constraints?: object) => ({
  resource,
  actions: actions.split(" "),
  constraints,
});

/** A permission set with these grants, in a pack of its own. Gives its ref. */
export async function permissionSet(server: TestServer, grants: object[]): Promise<string> {
  const pack = `rights${++made}`;
  await installPack(server.api, pack, {
    "permission_sets/set.yaml": JSON.stringify({ ref: `${pack}.set`, grants }),
  });
  return `${pack}.set`;
}

/** A new identity that holds these permission sets (by ref) and grants. It has a token, and no slow password. */
export async function userWith(server: TestServer, ...rights: (string | object)[]) {
  const created = async (path: string, body: object) => {
    const reply = await server.api.post(path, body);
    if (reply.status !== 201) throw new Error(`POST ${path} answered ${reply.status}: ${reply.text}`);
    return reply.data;
  };
  const { id, login } = await created("/identities", { login: `user${++made}` });
  const grants = rights.filter((right) => typeof right === "object");
  const refs = rights.filter((right) => typeof right === "string");
  if (grants.length > 0) refs.push(await permissionSet(server, grants));
  for (const permission_set_ref of refs)
    await created("/permissions/assignments", { identity_id: id, permission_set_ref });
  const { token } = await created(`/identities/${id}/integration-tokens`, { label: "test" });
  return Object.assign(server.api.as(token), { id, login });
}
