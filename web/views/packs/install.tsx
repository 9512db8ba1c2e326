import { useState } from "preact/hooks";
import type { Installed } from "../../../schema/api/pack-install.ts";
import type { Registry, RegistryPack } from "../../../schema/api/registries.ts";
import type { JsonObject } from "../../../schema/json.ts";
import { SEARCH } from "../../components/filters.tsx";
import { Card, Page, Tabs } from "../../components/layout.tsx";
import { List } from "../../components/list.tsx";
import { Empty } from "../../components/load.tsx";
import { toast } from "../../components/overlay.tsx";
import { Notice, Warnings } from "../../components/status.tsx";
import type { Columns } from "../../components/table.tsx";
import { Named, None, Ref } from "../../components/values.tsx";
import { textOf } from "../../forms/codecs.ts";
import { Fields } from "../../forms/fields.tsx";
import { Form } from "../../forms/form.tsx";
import { FormButton, SchemaForm } from "../../forms/schema-form.tsx";
import { plural } from "../../lib/format.ts";
import { navigate } from "../../lib/router.ts";
import { useList } from "../../lib/use-data.ts";
import { Job, startJob } from "./job.tsx";

const flag = (title: string) => ({ type: "boolean", default: false, title });

const OPTIONS: JsonObject = {
  upgrade: flag("Replace it if it is already installed"),
  skip_tests: flag("Skip its tests and dependency checks"),
  force: flag("Install it even if its tests or dependency checks fail"),
};

const SOURCE_FIELDS: JsonObject = {
  source: {
    type: "string",
    required: true,
    placeholder: "https://git.example.com/ops/pack.git",
    description: "The URL of a git repository or an archive, or a reference such as slack@^2.",
  },
  ref_spec: { type: "string", title: "Branch, tag or commit" },
  ...OPTIONS,
};

async function install(route: "install" | "upload", body: unknown): Promise<void> {
  const installed = await startJob<Installed>(`/packs/${route}`, body);
  if (!installed) return;
  const { pack_ref, pack_version, warnings } = installed;
  toast(
    [`Installed ${pack_ref} ${pack_version}`, ...warnings].join("\n"),
    warnings.length > 0 ? "warn" : "good",
  );
  navigate(`/packs/${pack_ref}`);
}

function Upload() {
  const [file, setFile] = useState<File>();
  const [options, setOptions] = useState<JsonObject>({});
  function upload() {
    const form = new FormData();
    for (const [name, value] of Object.entries(options)) form.set(name, textOf(value));
    if (file) form.set("pack", file);
    return install("upload", form);
  }
  return (
    <Form submit="Upload and install" onSubmit={upload}>
      <div class="field">
        <label for="archive" class="required">
          Archive
        </label>
        <input
          id="archive"
          type="file"
          required
          accept=".zip,.gz,.tgz"
          onChange={(event) => setFile(event.currentTarget.files?.[0])}
        />
        <small>A .zip, .tar.gz or .tgz of up to 50 MB that holds a pack.yaml.</small>
      </div>
      <Fields schema={OPTIONS} value={options} onChange={setOptions} />
    </Form>
  );
}

const OFFER_COLUMNS: Columns<RegistryPack> = {
  Pack: (row) => <Named name={row.ref} about={row.description || row.label} />,
  Registry: (row) => row.registry,
  Latest: (row) => row.version,
  Installed: (row) => row.installed_version ?? <None />,
  "": ({ ref, registry, version, versions, installed_version }) => (
    <FormButton
      title={`Install ${ref}`}
      schema={{ version: { enum: versions, required: true }, ...OPTIONS }}
      initial={{ version, upgrade: installed_version !== null }}
      submit="Install"
      onSubmit={({ version: chosen = version, ...options }) =>
        install("install", { source: `${ref}@${textOf(chosen)}`, registry, ...options })
      }
    >
      {installed_version === null ? "Install" : "Change version"}
    </FormButton>
  ),
};

function Registries() {
  const registries = useList<Registry>("/registries").data?.data;
  return (
    <>
      <Warnings of={registries?.flatMap(({ name, error }) => (error ? [`${name}: ${error}`] : []))} />
      <List
        path="/registries/search"
        filters={[SEARCH]}
        columns={OFFER_COLUMNS}
        empty={
          <Empty
            icon="box"
            title={registries?.length === 0 ? "No registry is configured" : "The registries offer no packs"}
          >
            A registry is an index of packs, named in the server's configuration.
          </Empty>
        }
      />
    </>
  );
}

export function InstallPack() {
  return (
    <Page
      under="packs"
      title="Install a pack"
      about="A runner fetches it, builds what it needs and runs its tests. If any of that fails, nothing changes."
    >
      <Job<Installed> title="Progress">
        {({ pack_ref, pack_version, test_result, warnings }) => (
          <>
            <Notice tone="good">
              Installed <Ref to="packs" id={pack_ref} /> {pack_version}.
              {test_result && ` ${plural(test_result.passed, "test")} passed.`}
            </Notice>
            <Warnings of={warnings} />
          </>
        )}
      </Job>
      <Tabs
        of={{
          git_or_URL: (
            <div class="narrow">
              <Card>
                <SchemaForm
                  schema={SOURCE_FIELDS}
                  submit="Install"
                  onSubmit={(values) => install("install", values)}
                />
              </Card>
            </div>
          ),
          registry: <Registries />,
          upload: (
            <div class="narrow">
              <Card>
                <Upload />
              </Card>
            </div>
          ),
        }}
      />
    </Page>
  );
}
