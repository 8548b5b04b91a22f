export { startPostfix } from "./server.js";
export { readSetup } from "./setup.js";
