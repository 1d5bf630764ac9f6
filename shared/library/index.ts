// What `import … from 'rosterline'` gives.
export type { FhirVersion } from '../fhir/version.ts';
export { diffGroups, type GroupDiff, type MemberChange } from './diff-groups.ts';
export type { ResourceInput } from './input.ts';
export {
  type ValidateOptions,
  type ValidationIssue,
  type ValidationResult,
  validateResource,
} from './validate-resource.ts';
export {
  type Notification,
  NotificationError,
  type NotificationRequest,
  type ReceivedEvent,
  verifyNotification,
} from './verify-notification.ts';
