// An open site. The use cases are in the folders here, each behind its own index.
export {
  type Actor,
  anonymousActor,
  type ChangeOptions,
  hasEnded,
  loginEnded,
  type Outcome,
  type Person,
  type Service,
  systemActor,
  takeTurn,
} from "./access/index.js";
export { learnAllIds } from "./directory/index.js";
export { acceptGroupSource } from "./group-source.js";
export { awaitRevision, currentRevision, type Figures, figuresOf, keepHistoryPruned } from "./node.js";
export { type OpenOptions, openService } from "./open.js";
export { managesGroups } from "./state/index.js";
