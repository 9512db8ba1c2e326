import type { ComponentChildren } from "preact";
import { useEffect } from "preact/hooks";
import { humanize } from "../lib/format.ts";
import { address, useQuery, withQuery } from "../lib/router.ts";

interface PageProps {
  title: string;
  /** The section that this page lies in. */
  under?: string;
  badge?: ComponentChildren;
  about?: ComponentChildren;
  actions?: ComponentChildren;
  children: ComponentChildren;
}

export function Page({ title, under, badge, about, actions, children }: PageProps) {
  useEffect(() => {
    document.title = `${title} · Attune`;
  }, [title]);
  return (
    <>
      <header class="page-header">
        <div>
          {under && (
            <a class="crumb" href={`/${under}`}>
              {humanize(under)}
            </a>
          )}
          <div class="row">
            <h1>{title}</h1>
            {badge}
          </div>
          {about && <p class="muted">{about}</p>}
        </div>
        <div class="row">{actions}</div>
      </header>
      {children}
    </>
  );
}

interface CardProps {
  title?: string;
  actions?: ComponentChildren;
  /** For content that runs to the card's edges, such as a table. */
  flush?: boolean;
  children: ComponentChildren;
}

export function Card({ title, actions, flush, children }: CardProps) {
  return (
    <section class="card" aria-label={title}>
      {title && (
        <header>
          <h2>{title}</h2>
          <div class="row">{actions}</div>
        </header>
      )}
      <div class={flush ? "flush" : "card-body stack"}>{children}</div>
    </section>
  );
}

export function Folded({
  title,
  open,
  children,
}: {
  title: string;
  open?: boolean;
  children: ComponentChildren;
}) {
  return (
    <details open={open}>
      <summary>{title}</summary>
      <div class="stack">{children}</div>
    </details>
  );
}

const isShown = ([, content]: [string, ComponentChildren]) => (content ?? false) !== false && content !== "";

/** Labelled values. One that is null or false is left out. */
export function Facts({ of }: { of: Record<string, ComponentChildren> }) {
  return (
    <dl class="facts">
      {Object.entries(of)
        .filter(isShown)
        .map(([label, value]) => (
          <div key={label}>
            <dt>{label}</dt>
            <dd>{value}</dd>
          </div>
        ))}
    </dl>
  );
}

/** Panels by name, the open one kept in the address. One that is false is left out. */
export function Tabs({ of }: { of: Record<string, ComponentChildren> }) {
  const { tab } = useQuery();
  const names = Object.entries(of)
    .filter(isShown)
    .map(([name]) => name);
  const open = names.find((name) => name === tab) ?? names[0] ?? "";
  return (
    <>
      <nav class="tabs" aria-label="Parts of this page">
        {names.map((name, index) => (
          <a
            key={name}
            href={withQuery(address.value.pathname, { tab: index > 0 ? name : null })}
            aria-current={name === open && "page"}
          >
            {humanize(name)}
          </a>
        ))}
      </nav>
      <div key={open} class="stack">
        {of[open]}
      </div>
    </>
  );
}

interface ChoiceProps<Option> {
  label: string;
  options: readonly Option[];
  value: string;
  onChange: (option: Option) => void;
}

/** A switch between a few ways to show the same thing. */
export function Choice<Option extends string>({ label, options, value, onChange }: ChoiceProps<Option>) {
  return (
    <fieldset class="choice" aria-label={label}>
      {options.map((option) => (
        <button key={option} type="button" aria-pressed={option === value} onClick={() => onChange(option)}>
          {option}
        </button>
      ))}
    </fieldset>
  );
}
