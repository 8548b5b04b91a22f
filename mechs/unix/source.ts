import type { Mechanism } from "../contract.js";

/** Where the unix mechanism finds accounts and groups. */
export type UnixSource = Omit<Mechanism, "spellUser" | "spellGroup">;
