export { startImap } from "./server.js";
