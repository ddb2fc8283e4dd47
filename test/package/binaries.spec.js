// Looks into each prebuild of the tarball, with tools that had no part in making it.
const fs = require('node:fs');
const { expect } = require('chai');
const { root } = require('../../scripts/tools');
const { plainApp, run, tarball } = require('./support');

/** The newest symbol versions that a glibc prebuild may need. docs/install.md promises these. */
const FLOOR = { GLIBC: '2.17', GLIBCXX: '3.4.22', CXXABI: '1.3.9', GCC: '4.5.0' };
const ENTRY_POINTS = ['napi_register_module_v1', 'node_api_module_get_api_version_v1'];
const NODE_API = Object.values(require('node-api-headers').symbols.v8).flat();
const ARCHS = {
  x64: { elf: 'X86-64', macho: 'X86_64' },
  arm64: { elf: 'AArch64', macho: 'ARM64' },
};

const prebuild = (name) => plainApp().at(`node_modules/everheap/prebuilds/${name}`);
const all = (text, pattern) => [...text.matchAll(pattern)].map(([, found]) => found);

function expectNodeApi(names) {
  expect(names).to.include('napi_create_external_arraybuffer');
  expect(NODE_API).to.include.members(names);
}

it('the tarball has less than 4 MB, and seven prebuilds that do not name the checkout', () => {
  const forUnix = Object.keys(ARCHS).flatMap((arch) => [
    `linux-${arch}/everheap.glibc.node`,
    `linux-${arch}/everheap.musl.node`,
    `darwin-${arch}/everheap.node`,
  ]);
  const packed = tarball().paths.flatMap((file) => /^prebuilds\/(.*)/.exec(file)?.[1] ?? []);
  expect(packed).to.have.members([...forUnix, 'win32-x64/everheap.node']);
  expect(fs.statSync(tarball().file).size).to.be.below(4e6);
  expect(packed.filter((name) => fs.readFileSync(prebuild(name)).includes(root))).to.deep.equal([]);
});

for (const [arch, { elf, macho }] of Object.entries(ARCHS)) {
  for (const libc of ['glibc', 'musl']) {
    describe(`the prebuild for Linux ${arch} with ${libc}`, () => {
      const readelf = (flag) => run(['readelf', '--wide', flag, prebuild(`linux-${arch}/everheap.${libc}.node`)]);
      const libraries = () => all(readelf('--dynamic'), /Shared library: \[(.*)\]/g);
      const imports = () => all(readelf('--dyn-syms'), /GLOBAL +DEFAULT +UND (\S+)/g);

      it('has that architecture', () => expect(readelf('--file-header')).to.match(new RegExp(`Machine: .*${elf}`)));

      if (libc === 'glibc') {
        it(`needs nothing newer than glibc ${FLOOR.GLIBC} and GLIBCXX_${FLOOR.GLIBCXX}`, () => {
          const needs = [...readelf('--version-info').matchAll(/Name: ([A-Z]+)_(\S+)/g)];
          const isTooNew = ([, family, version]) => version.localeCompare(FLOOR[family], 'en', { numeric: true }) > 0;
          expect(needs.map(([, family]) => family)).to.include.members(['GLIBC', 'GLIBCXX']);
          expect(FLOOR).to.include.keys([...new Set(needs.map(([, family]) => family))]);
          expect(needs.filter(isTooNew).map(([need]) => need)).to.deep.equal([]);
        });

        it('imports only from Node-API, and from libraries that Node needs too', () => {
          expect(libraries()).to.include('libc.so.6');
          expect(['libstdc++.so.6', 'libgcc_s.so.1', 'libc.so.6', 'ld-linux-aarch64.so.1']).to.include.members(
            libraries(),
          );
          expectNodeApi(imports().filter((name) => !name.includes('@')));
        });
      } else {
        // musl has no symbol versions. Its calls are the same on both architectures.
        it("imports only from Node-API, and what Debian's musl has", () => {
          const inMusl = all(
            run(['readelf', '--wide', '--dyn-syms', '/lib/ld-musl-x86_64.so.1']),
            /DEFAULT +\d+ (\S+)/g,
          );
          expect(libraries()).to.deep.equal(['libc.so']);
          expectNodeApi(imports().filter((name) => !inMusl.includes(name)));
        });

        it("exports only its entry points, so that the host's C++ library stays apart from its own", () => {
          expect(all(readelf('--dyn-syms'), /(?:GLOBAL|WEAK) +DEFAULT +\d+ (\S+)/g)).to.have.members(ENTRY_POINTS);
        });
      }
    });
  }

  describe(`the prebuild for macOS ${arch}`, () => {
    const file = () => prebuild(`darwin-${arch}/everheap.node`);
    const headers = () => run(['llvm-objdump', '--macho', '--private-headers', file()]);

    it('has that architecture, and needs macOS 11', () => {
      expect(headers()).to.match(new RegExp(`^MH_MAGIC_64 +${macho} `, 'm'));
      expect(headers()).to.match(/platform macos\s+sdk \S+\s+minos 11\.0\n/);
    });

    // The linker leaves any symbol that it cannot find to be looked up in Node.
    it('imports only from Node-API and libSystem', () => {
      expect(all(headers(), /cmd LC_LOAD_\w*DYLIB\s+cmdsize \d+\s+name (\S+)/g)).to.deep.equal([
        '/usr/lib/libSystem.B.dylib',
      ]);
      const imports = run(['llvm-nm', '-m', '--undefined-only', file()]).trim().split('\n');
      expectNodeApi(
        imports.filter((line) => !line.endsWith('(from libSystem)')).map((line) => / _(\S+)/.exec(line)[1]),
      );
    });

    it(arch === 'arm64' ? 'is signed, as Apple silicon demands' : 'has room for a signature', () => {
      if (arch === 'arm64') return expect(headers()).to.include('LC_CODE_SIGNATURE');
      const [commandBytes] = all(headers(), /DYLIB +\d+ +(\d+)/g);
      const [codeStart] = all(headers(), /sectname __text[^]*?offset (\d+)/g);
      const [HEADER_BYTES, SIGNATURE_COMMAND_BYTES] = [32, 16];
      expect(codeStart - commandBytes).to.be.at.least(HEADER_BYTES + SIGNATURE_COMMAND_BYTES);
    });
  });
}

describe('the prebuild for Windows x64', () => {
  const readobj = (flag) => run(['llvm-readobj', flag, prebuild('win32-x64/everheap.node')]);

  it('has that architecture, and needs nothing newer than Windows 10', () => {
    expect(readobj('--file-headers')).to.include('IMAGE_FILE_MACHINE_AMD64');
    const versions = all(readobj('--file-headers'), /Major(?:OperatingSystem|Subsystem)Version: (\d+)/g);
    expect(versions.map((version) => version <= 10)).to.deep.equal([true, true]);
    // These came with version 1803, and are looked up when the addon loads.
    expect(readobj('--coff-imports')).to.not.match(/VirtualAlloc2|MapViewOfFile3/);
  });

  it('imports only from Node-API and from the libraries of Windows', () => {
    const libraries = readobj('--coff-imports').split('Name: ').slice(1);
    const others = libraries.filter((text) => !/^(KERNEL32|ADVAPI32|api-ms-win-crt-[\w-]+)\.dll\n/.test(text));
    expect(others.map((text) => text.split('\n')[0])).to.deep.equal(['NODE.EXE']);
    expectNodeApi(all(others[0], /Symbol: (\S+)/g));
  });
});
