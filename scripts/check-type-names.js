// One word for one thing: fails if two types, interfaces, classes or enums under the given folders share a name.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import process from 'node:process';
import ts from 'typescript';

const DECLARES_TYPE = [
  ts.isTypeAliasDeclaration,
  ts.isInterfaceDeclaration,
  ts.isClassDeclaration,
  ts.isEnumDeclaration,
];

const files = process.argv
  .slice(2)
  .flatMap((dir) => readdirSync(dir, { recursive: true }).map((name) => join(dir, name)))
  .filter((file) => file.endsWith('.ts'));
const filesByName = new Map();

for (const file of files.sort()) {
  const visit = (node) => {
    if (node.name && DECLARES_TYPE.some((is) => is(node))) {
      filesByName.set(node.name.text, [...(filesByName.get(node.name.text) ?? []), file]);
    }
    // `declare module` adds to the types of a library, under the library's names.
    if (!ts.isModuleDeclaration(node)) ts.forEachChild(node, visit);
  };
  visit(ts.createSourceFile(file, readFileSync(file, 'utf8'), ts.ScriptTarget.Latest));
}

for (const [name, places] of filesByName) {
  if (places.length === 1) continue;
  process.stderr.write(`The type ${name} is declared in ${places.join(' and ')}. Share one, or rename the others.\n`);
  process.exitCode = 1;
}
