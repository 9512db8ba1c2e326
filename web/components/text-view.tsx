import type { ComponentChildren } from "preact";

const BLOCK_CHARS = 16_384;

/** Cuts text into blocks, at the ends of lines where it can, and never inside a character. */
export function blocksOf(text: string): string[] {
  const blocks: string[] = [];
  for (let start = 0; start < text.length; ) {
    let block = text.slice(start, start + BLOCK_CHARS);
    if (start + BLOCK_CHARS < text.length) {
      block = block.slice(0, block.lastIndexOf("\n") + 1) || block.replace(/[\ud800-\udbff]$/, "");
    }
    blocks.push(block);
    start += block.length;
  }
  return blocks;
}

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
