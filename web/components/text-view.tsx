import type { ComponentChildren } from "preact";

interface Props {
  label: string;
  blocks: ComponentChildren[];
  /** Opens at the end, and stays there as text is added unless the reader scrolls up. */
  tail?: boolean;
}

/**
 * Text of any size. The browser lays out only the blocks that are in view (`content-visibility`), yet all of
 * it is in the page, where it can be searched and selected.
 */
export function TextView({ label, blocks, tail }: Props) {
  return (
    <section
      class={`text ${tail ? "tail" : ""} ${blocks.length > 2 ? "long" : ""}`}
      aria-label={label}
      // biome-ignore lint/a11y/noNoninteractiveTabindex: it scrolls, so the keyboard must reach it
      tabIndex={0}
    >
      <div>
        {blocks.map((block, index) => (
          <pre key={index}>{block}</pre>
        ))}
      </div>
    </section>
  );
}
