const CIRCLE = "M21 12a9 9 0 1 1-18 0 9 9 0 0 1 18 0";

/** Strokes on a grid of 24. */
const PATHS = {
  logo: "M4 10v4M9.3 4v16M14.7 7v10M20 10v4",
  overview: "M4 20h16M7 16v-5M12 16V5M17 16V8",
  play: "M7 4.5v15L19 12z",
  pulse: "M3 12h4l3-7 4 14 3-7h4",
  inbox: "M3 13l3-8h12l3 8v6H3zM3 13h5l1.5 3h5l1.5-3h5",
  branch: "M3 12h6l5-6h7M9 12l5 6h7M18 3l3 3-3 3M18 15l3 3-3 3",
  terminal: "M3 5h18v14H3zM7 9.5l3 2.5-3 2.5M13 15h4",
  bolt: "M13 3L5 14h6l-1 7 9-11h-6z",
  box: "M12 3l8 4.5v9L12 21l-8-4.5v-9zM4 7.5l8 4.5 8-4.5M12 12v9",
  server: "M4 4h16v7H4zM4 13h16v7H4zM8 7.5h.01M8 16.5h.01",
  signal:
    "M12 12h.01M8.5 8.5a5 5 0 0 0 0 7M15.5 8.5a5 5 0 0 1 0 7M5.5 5.5a9 9 0 0 0 0 13M18.5 5.5a9 9 0 0 1 0 13",
  queue: "M4 6h16M4 12h16M4 18h9",
  key: "M12 15a4 4 0 1 1-8 0 4 4 0 0 1 8 0M11 12l8-8M16 7l3 3",
  user: "M16 8a4 4 0 1 1-8 0 4 4 0 0 1 8 0M4 21a8 7 0 0 1 16 0",
  page: "M6 3h8l5 5v13H6zM9.5 12h6M9.5 16h6",
  menu: "M4 6h16M4 12h16M4 18h16",
  check: `${CIRCLE}M8 12.5l3 3 5-6`,
  cross: `${CIRCLE}M9 9l6 6M15 9l-6 6`,
  clock: `${CIRCLE}M12 7v5l3 2`,
  dash: `${CIRCLE}M8 12h8`,
  info: `${CIRCLE}M12 11v5M12 8h.01`,
  warning: "M12 4l9.5 16h-19zM12 10v4M12 17h.01",
  spinner: "M21 12a9 9 0 1 1-9-9",
};
export type IconName = keyof typeof PATHS;

export function Icon({ name }: { name: IconName }) {
  return (
    <svg class={`icon icon-${name}`} viewBox="0 0 24 24" aria-hidden="true">
      <path d={PATHS[name]} />
    </svg>
  );
}
