// What `import … from 'rosterline/cdk'` gives.
export { Rosterline, type RosterlineProps } from './rosterline.ts';
