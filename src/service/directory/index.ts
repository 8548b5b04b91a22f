// Users and groups: who they are, who is in which, and changes to that.

export { knownUsers } from "../access/index.js";
export { policyProbes, probesOf } from "./addresses.js";
export { flushGroups, followFlushes } from "./flush.js";
export { chainTo, groupsOfUser, listGroups, showGroup } from "./groups.js";
export { purgeIdentifier, renameIdentifier } from "./identifiers.js";
export { learnAllIds, learnIds } from "./learning.js";
export { readMemberships, setMembership } from "./memberships.js";
export { LEFT_OUT, makesAdmins, People, requireListable } from "./people.js";
export { rebindIdentifier } from "./rebind.js";
export { namedOutsideStore } from "./references.js";
export {
  asGroup,
  findIdentifier,
  NoSuchIdentifier,
  noSuchIdentifier,
  notAnIdentifier,
  readingsOf,
  spellIdentifier,
  spellMember,
} from "./resolve.js";
export { nearestIdentifier, searchIdentifiers } from "./search.js";
export { noteIfUnknown } from "./slips.js";
export { directoryFaults, traceUser } from "./trace.js";
export { listUsers } from "./user-list.js";
export { usersOfGroup, wholeGroupsOf } from "./whole-groups.js";
