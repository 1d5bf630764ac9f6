import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { compareNames } from '../parts/format.ts';
import { Notice } from '../parts/states.tsx';

export function DropZone({ onFiles }: { onFiles(files: File[]): void }): VNode {
  const [isOver, setOver] = useState(false);
  const [folder, setFolder] = useState<string>();
  // Of two lines for one resource the later wins, so the order must not depend on the browser.
  const take = (files: FileList | null | undefined): void =>
    onFiles([...(files ?? [])].sort((a, b) => compareNames(a.name, b.name)));
  function drop({ dataTransfer }: DragEvent): void {
    const dropped = [...(dataTransfer?.items ?? [])].map((item) => item.webkitGetAsEntry());
    const name = dropped.find((one) => one?.isDirectory)?.name;
    setOver(false);
    setFolder(name);
    if (name === undefined) take(dataTransfer?.files);
  }
  return (
    <>
      {folder !== undefined && <Notice tone="bad" title={`${folder} is a folder. Drop its files, or a zip of it.`} />}
      <label
        class={isOver ? 'drop over' : 'drop'}
        onDragOver={() => setOver(true)}
        onDragLeave={() => setOver(false)}
        onDrop={drop}
      >
        <b class="large">Drop files here</b>
        <span class="quiet">FHIR NDJSON or Bundles, a zip of an export, or a roster as CSV, Excel or X12 834</span>
        <span class="button primary">Choose files</span>
        <input class="unseen" type="file" multiple onChange={({ currentTarget }) => take(currentTarget.files)} />
      </label>
    </>
  );
}
