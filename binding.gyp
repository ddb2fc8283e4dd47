{
  'variables': {
    # Set these as `node-gyp rebuild -- -Dportable=1`, or in GYP_DEFINES.
    'portable%': 0,  # On Linux, build the POSIX form that other systems get.
    'process_locks%': 0,  # Use the locks of plain POSIX, even where there are better ones: see native/os/locks.h.
    'old_glibc%': 0,  # Need no new symbol of glibc or libstdc++: see native/os/old_glibc.cc.
  },
  'targets': [
    {
      'target_name': 'everheap',
      'sources': [
        'native/binding/addon.cc',
        'native/checksum/crc32c.cc',
        'native/log/background.cc',
        'native/log/checkpoint.cc',
        'native/log/live_file.cc',
        'native/log/log.cc',
        'native/log/reader.cc',
        'native/log/replay.cc',
        'native/os/file.cc',
        'native/os/mapping.cc',
        'native/os/read_ahead.cc',
        'native/os/read_back.cc',
        'native/os/sleeper.cc',
      ],
      'include_dirs': ['native', "<!(node -p \"require('node-addon-api').include_dir\")"],
      'defines': ['NAPI_VERSION=8', 'NAPI_CPP_EXCEPTIONS', 'NODE_API_SWALLOW_UNTHROWABLE_EXCEPTIONS'],
      'cflags!': ['-fno-exceptions'],
      # Without RTTI, make_shared calls a function that only a newer libstdc++ has.
      'cflags_cc!': ['-fno-exceptions', '-fno-rtti'],
      'cflags_cc': ['-fvisibility=hidden'],
      'xcode_settings': {
        'GCC_ENABLE_CPP_EXCEPTIONS': 'YES',
        'GCC_SYMBOLS_PRIVATE_EXTERN': 'YES',
        'MACOSX_DEPLOYMENT_TARGET': '11.0',
      },
      'conditions': [
        ['OS=="win"', {
          'sources': [
            'native/os/unsupported.cc',
            'native/os/windows/files.cc',
            'native/os/windows/identity.cc',
            'native/os/windows/locks.cc',
            'native/os/windows/permissions.cc',
            'native/os/windows/support.cc',
            'native/os/windows/views.cc',
            'native/os/windows/waits.cc',
          ],
          'defines!': ['_HAS_EXCEPTIONS=0'],
          'msvs_settings': {'VCCLCompilerTool': {'ExceptionHandling': 1, 'AdditionalOptions': ['/utf-8']}},
        }, {
          'sources': ['native/os/locks_descriptor.cc', 'native/os/locks_process.cc', 'native/os/unix.cc'],
        }],
        ['OS=="linux" and portable==0', {
          'sources': ['native/os/platform_linux.cc'],
        }],
        ['OS!="win" and (OS!="linux" or portable!=0)', {
          'sources': ['native/os/platform_posix.cc', 'native/os/unsupported.cc'],
        }],
        ['process_locks==1', {
          'defines': ['EVERHEAP_PROCESS_LOCKS'],
        }],
        ['OS=="linux"', {
          'sources': ['native/os/identity_linux.cc'],
          # Node unloads an addon when the last worker that uses it ends. What is static here must last the process.
          'ldflags': ['-Wl,-z,nodelete'],
        }],
        ['old_glibc==1', {
          'sources': ['native/os/old_glibc.cc'],
          'ldflags': [
            '-Wl,--wrap=__libc_single_threaded',
            '-Wl,--wrap=fcntl64',
            '-Wl,--wrap=fstat64',
            '-Wl,--wrap=stat64',
            '-Wl,--wrap=pthread_cond_clockwait',
            '-Wl,--wrap=_ZNSt18condition_variable4waitERSt11unique_lockISt5mutexE',
          ],
        }],
      ],
    },
  ],
}
