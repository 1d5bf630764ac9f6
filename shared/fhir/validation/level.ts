export const VALIDATION_LEVELS = ['strict', 'structure', 'minimal'] as const;
export type ValidationLevel = (typeof VALIDATION_LEVELS)[number];
