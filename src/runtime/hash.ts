/** A quick hash of so many bits. It spreads texts out, and is no defence against chosen ones. */
export function hashText(text: string, bits: number): number {
  let hash = 0;
  for (let i = 0; i < text.length; i++) hash = Math.imul(hash ^ (hash >>> 15) ^ text.charCodeAt(i), 0x9e3779b1);
  return hash >>> (32 - bits);
}
