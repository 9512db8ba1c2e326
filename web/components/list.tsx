import type { ComponentChildren } from "preact";
import type { List as Listed, Pagination } from "../../schema/api/common.ts";
import { hereWith, type Query, useQuery, withQuery } from "../lib/router.ts";
import { type Freshness, useList } from "../lib/use-data.ts";
import { type Filter, Filters } from "./filters.tsx";
import { Card } from "./layout.tsx";
import { Empty, Load } from "./load.tsx";
import { type Columns, Table } from "./table.tsx";

/** Where the API stops counting history. */
const COUNT_LIMIT = 10_000;

export interface ListOptions extends Freshness {
  title?: string;
  actions?: ComponentChildren;
  /** Sent with every request, and not the user's to change. */
  query?: Query;
  filters?: Filter[];
  /** Names its page in the address, where a view has several lists. */
  pageParam?: string;
  perPage?: number;
}

interface ListProps<Row> extends ListOptions {
  path: string;
  columns: Columns<Row>;
  empty: ComponentChildren;
}

function Pager({ of, param }: { of: Pagination; param: string }) {
  const { page, per_page, total, has_previous, has_next } = of;
  if (!has_previous && !has_next) return null;
  const step = (label: string, to: number, possible: boolean) => (
    <a class="button" href={possible ? hereWith({ [param]: to > 1 ? to : null }) : undefined}>
      {label}
    </a>
  );
  const first = (page - 1) * per_page + 1;
  const last = has_next ? page * per_page : Math.max(first, total);
  return (
    <nav class="pager" aria-label="Pages">
      <span class="muted">
        {first}–{last} of {total.toLocaleString()}
        {total === COUNT_LIMIT && "+"}
      </span>
      {step("Previous", page - 1, has_previous)}
      {step("Next", page + 1, has_next)}
    </nav>
  );
}

/** A collection of the API as a table, with its filters and page kept in the address. */
export function List<Row extends object>(props: ListProps<Row>) {
  const { path, columns, filters = [], pageParam = "page", perPage = 25 } = props;
  const here = useQuery();
  const chosen = Object.fromEntries(
    filters.flatMap(({ name }) => (here[name] ? [[name, here[name].trim()]] : [])),
  );
  const asked = { ...chosen, ...props.query, page: here[pageParam], per_page: perPage };
  const list = useList<Row>(withQuery(path, asked), { ...props, keep: true });

  function content({ data, pagination }: Listed<Row>) {
    if (data.length > 0) {
      return (
        <>
          <Table columns={columns} rows={data} />
          <Pager of={pagination} param={pageParam} />
        </>
      );
    }
    const narrowing = [...Object.keys(chosen), ...(pagination.has_previous ? [pageParam] : [])];
    if (narrowing.length === 0) return props.empty;
    return (
      <Empty title="Nothing matches">
        <a href={hereWith(Object.fromEntries(narrowing.map((name) => [name, null])))}>Show everything</a>
      </Empty>
    );
  }

  return (
    <Card flush title={props.title} actions={props.actions}>
      {filters.length > 0 && <Filters of={filters} />}
      <Load from={list}>{content}</Load>
    </Card>
  );
}
