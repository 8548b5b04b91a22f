export { CyrusServer } from "./server.js";
