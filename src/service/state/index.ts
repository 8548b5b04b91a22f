// The site's rows in memory, how they follow the store, and how a change is committed.
export { Bindings, bindingRow, LEAVER } from "./bindings.js";
export { Demand } from "./demand.js";
export { Draft } from "./draft.js";
export { ChangedMemberships, MembershipIndex } from "./memberships.js";
export { isKnownDomain, managesGroups, openNaming } from "./naming.js";
export { PartialBindings, PartialMemberships, PartialSite } from "./partial-site.js";
export { loadRow } from "./reload.js";
export { Replica } from "./replica.js";
export { Site } from "./site.js";
export { type Commit, type Planned, Writer } from "./writer.js";
