/** `npm run test:full` runs the largest scenarios at their full size, and `npm test` at a smaller one. */
export const scaled = (full, quick) => (process.env.FULL_SIZE ? full : quick);
