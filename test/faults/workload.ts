export const BOXES = ["BoxA", "BoxB", "BoxC", "BoxD"];

export const tree = (root, size) => [root, ...Array.from({ length: size - 1 }, (_, i) => `${root}/${i}`)];

/** A number as rights, so that each change of an entry leaves its own trace. */
export const lettersOf = (n) => `l${[..."0123456789"].filter((_, bit) => (n >> bit) & 1).join("")}`;

/** The file of the nth import. */
export const grantsOf = (n, size) =>
  ["mailbox,identifier,rights", ...tree("Imported", size).map((name) => `${name},bob,${lettersOf(n)}`), ""].join("\n");
