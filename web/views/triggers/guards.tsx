import type { Trigger } from "../../../schema/api/triggers.ts";
import type { SignatureAlgorithm, SignatureScheme, WebhookConfig } from "../../../schema/api/webhooks.ts";
import type { JsonObject } from "../../../schema/json.ts";
import { Button, showOnce } from "../../components/button.tsx";
import { type Columns, Table } from "../../components/table.tsx";
import { Named } from "../../components/values.tsx";
import { objectOr } from "../../forms/fields.tsx";
import { asJsonObject, FormButton } from "../../forms/schema-form.tsx";
import { put } from "../../lib/api.ts";
import { bytes, duration, fullTime, plural } from "../../lib/format.ts";
import { can } from "../../lib/user.ts";

interface Guard {
  name: keyof WebhookConfig;
  title: string;
  about: string;
  describe: (config: WebhookConfig) => string | null;
  /** The form of a setting that is an object. */
  fields?: JsonObject;
  /** The one field of any other. */
  field?: JsonObject;
}

const SCHEMES: SignatureScheme[] = ["generic", "github", "gitlab", "stripe", "slack", "standard"];
const ALGORITHMS: SignatureAlgorithm[] = ["sha256", "sha512", "sha1"];

const GUARDS: Guard[] = [
  {
    name: "hmac",
    title: "Signature",
    about: "Proves that the sender knows a shared secret.",
    describe: ({ hmac }) =>
      hmac &&
      `${hmac.scheme}, ${hmac.algorithm}${hmac.previous_valid_until ? `; the old secret works until ${fullTime(hmac.previous_valid_until)}` : ""}`,
    fields: {
      scheme: { enum: SCHEMES, default: "generic", description: "How the sender signs." },
      algorithm: {
        enum: ALGORITHMS,
        default: "sha256",
        description: "Only the generic scheme has a choice.",
      },
      secret: {
        type: "string",
        secret: true,
        description: "If empty, the present one stays, or one is made for you.",
      },
      previous_valid_seconds: {
        type: "integer",
        title: "Seconds for which a replaced secret still works",
        default: 0,
      },
    },
  },
  {
    name: "rate_limit",
    title: "Rate limit",
    about: "Requests over it are answered with 429.",
    describe: ({ rate_limit: rate }) =>
      rate && `${plural(rate.requests, "request")} in ${duration(rate.window_seconds * 1000)}`,
    fields: {
      requests: { type: "integer", default: 100 },
      window_seconds: { type: "integer", title: "Within seconds", default: 60 },
    },
  },
  {
    name: "ip_whitelist",
    title: "Allowed addresses",
    about: "Other callers are answered with 403.",
    describe: ({ ip_whitelist }) => ip_whitelist?.join(", ") ?? null,
    field: {
      type: "array",
      items: { type: "string" },
      title: "Addresses and CIDR blocks",
      required: true,
      placeholder: "192.0.2.0/24",
    },
  },
  {
    name: "dedupe",
    title: "Repeats",
    about: "A delivery whose id was seen before fires nothing.",
    describe: ({ dedupe }) =>
      dedupe &&
      `By ${dedupe.header ?? dedupe.path ?? "the sender's id"}, for ${duration(dedupe.window_seconds * 1000)}`,
    fields: {
      header: { type: "string", title: "Header that holds the id" },
      path: { type: "string", title: "Or its path in the payload", placeholder: "order.id" },
      window_seconds: { type: "integer", title: "Seconds to remember it", default: 86_400 },
    },
  },
  {
    name: "payload_size_limit_kb",
    title: "Largest body",
    about: "Counted after decompression too.",
    describe: (config) => bytes(config.payload_size_limit_kb * 1024),
    field: { type: "integer", title: "Kilobytes", default: 1024, description: "At most 10240." },
  },
  {
    name: "shards",
    title: "Shards",
    about: "More take more traffic, but keep order only within each.",
    describe: (config) => String(config.shards),
    field: { type: "integer", default: 1, description: "At most 64." },
  },
];

export function Guards({ trigger, config }: { trigger: Trigger; config: WebhookConfig }) {
  async function set({ name }: Guard, value: unknown) {
    const { hmac } = await put<WebhookConfig>(`/triggers/${trigger.ref}/webhooks/config`, {
      [name]: value ?? null,
    });
    if (hmac?.secret) showOnce("The signing secret", hmac.secret, "Give this to the sender.");
  }
  function buttons(guard: Guard) {
    const { name, title, fields, field = {} } = guard;
    const present = asJsonObject(config)[name] ?? null;
    const effect = "Requests that fail this check will be accepted from now on.";
    return (
      <>
        {present !== null && typeof present !== "number" && (
          <Button
            kind="danger"
            confirm={[`${title}: switch it off?`, effect]}
            onClick={() => set(guard, null)}
          >
            Switch off
          </Button>
        )}
        <FormButton
          title={title}
          schema={fields ?? { [name]: field }}
          initial={fields ? objectOr(present) : { [name]: present }}
          submit="Save"
          onSubmit={(values) => set(guard, fields ? values : values[name])}
        >
          {present === null ? "Set up" : "Change"}
        </FormButton>
      </>
    );
  }
  const columns: Columns<Guard> = {
    Check: ({ title, about }) => <Named name={title} about={about} />,
    Setting: ({ describe }) => describe(config) ?? <span class="muted">Not set</span>,
    "": (guard) => can("update", "triggers", trigger) && buttons(guard),
  };
  return <Table columns={columns} rows={GUARDS} />;
}
