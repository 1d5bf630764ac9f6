// CommonJS, because only `require` both waits until it is called and is followed by the bundler.

/** @returns {typeof import('fhirpath')} */
exports.loadEngine = () => require('fhirpath');

/** @type {(version: string) => import('fhirpath').Model} */
exports.loadModel = (version) => {
  if (version === 'STU3') return require('fhirpath/fhir-context/stu3');
  return version.startsWith('R4') ? require('fhirpath/fhir-context/r4') : require('fhirpath/fhir-context/r5');
};
