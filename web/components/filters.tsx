import { useState } from "preact/hooks";
import { fullTime, humanize } from "../lib/format.ts";
import { pause } from "../lib/http.ts";
import { hereWith, navigate, useQuery } from "../lib/router.ts";
import { useTask } from "../lib/use-data.ts";

const TYPING_MS = 250;

export interface Filter {
  /** Of the query parameter, in the console's address and in the API alike. */
  name: string;
  label: string;
  /** Labels by value; without them, it takes text. */
  options?: Record<string, string>;
  /** It comes only from a link, and shows only while it is set. */
  linked?: boolean;
}

export const optionsOf = (values: readonly string[]) =>
  Object.fromEntries(values.map((value) => [value, humanize(value)]));

export const SEARCH: Filter = { name: "search", label: "Search" };

export const DEFINITION_FILTERS: Filter[] = [
  SEARCH,
  { name: "pack_ref", label: "Pack" },
  { name: "enabled", label: "State", options: { true: "Enabled", false: "Disabled" } },
];

export const TIME_FILTERS: Filter[] = [
  { name: "created_after", label: "After", linked: true },
  { name: "created_before", label: "Before", linked: true },
];

const setFilter = (name: string, value: string) =>
  navigate(hereWith({ [name]: value, page: null }), { replace: true });

function TextFilter({ name, label, value }: Filter & { value: string }) {
  const [typed, setTyped] = useState<string | null>(null);
  useTask(typed, async (signal) => {
    await pause(TYPING_MS, signal);
    if (signal.aborted) return;
    setFilter(name, typed ?? "");
    setTyped((latest) => (latest === typed ? null : latest));
  });
  return (
    <input
      type="search"
      aria-label={label}
      placeholder={label}
      value={typed ?? value}
      onInput={(event) => setTyped(event.currentTarget.value)}
    />
  );
}

function FilterControl({ value, ...filter }: Filter & { value: string }) {
  const { name, label, options, linked } = filter;
  if (linked) {
    if (!value) return null;
    return (
      <button type="button" class="button" title="Remove this filter" onClick={() => setFilter(name, "")}>
        {label} {TIME_FILTERS.some((each) => each.name === name) ? fullTime(value) : value} ×
      </button>
    );
  }
  if (!options) return <TextFilter {...filter} value={value} />;
  return (
    <select aria-label={label} value={value} onChange={(event) => setFilter(name, event.currentTarget.value)}>
      <option value="">{label}: any</option>
      {Object.entries(options).map(([option, text]) => (
        <option key={option} value={option}>
          {text}
        </option>
      ))}
    </select>
  );
}

export function Filters({ of }: { of: Filter[] }) {
  const query = useQuery();
  return (
    <search class="filters">
      {of.map((filter) => (
        <FilterControl key={filter.name} {...filter} value={query[filter.name] ?? ""} />
      ))}
    </search>
  );
}
