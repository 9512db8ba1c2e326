import type { ComponentChildren } from "preact";

/** Cells by heading. The heading "" is for a row's buttons. */
export type Columns<Row> = Record<string, (row: Row) => ComponentChildren>;

/** A row keeps its elements, and so the focus, while a live list moves it down. */
function keyOf(row: object, index: number) {
  if ("id" in row) return row.id;
  return "action_ref" in row ? row.action_ref : index;
}

export function Table<Row extends object>({ columns, rows }: { columns: Columns<Row>; rows: Row[] }) {
  return (
    <table>
      <thead>
        <tr>
          {Object.keys(columns).map((heading) => (
            <th key={heading} scope="col">
              {heading || <span class="unseen">Options</span>}
            </th>
          ))}
        </tr>
      </thead>
      <tbody>
        {rows.map((row, index) => (
          <tr key={keyOf(row, index)}>
            {Object.entries(columns).map(([heading, cell]) => (
              <td key={heading} data-label={heading}>
                {heading ? cell(row) : <div class="row end">{cell(row)}</div>}
              </td>
            ))}
          </tr>
        ))}
      </tbody>
    </table>
  );
}
