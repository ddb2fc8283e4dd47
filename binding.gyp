{
  'targets': [
    {
      'target_name': 'everheap',
      'sources': [
        'native/binding/addon.cc',
        'native/log/background.cc',
        'native/log/checkpoint.cc',
        'native/log/log.cc',
        'native/log/reader.cc',
        'native/log/replay.cc',
        'native/os/file.cc',
        'native/os/mapping.cc',
        'native/os/platform_linux.cc',
      ],
      'include_dirs': ['native', "<!(node -p \"require('node-addon-api').include_dir\")"],
      'defines': ['NAPI_VERSION=8', 'NAPI_CPP_EXCEPTIONS', 'NODE_API_SWALLOW_UNTHROWABLE_EXCEPTIONS'],
      'cflags!': ['-fno-exceptions'],
      'cflags_cc!': ['-fno-exceptions'],
      'cflags_cc': ['-fvisibility=hidden'],
    },
  ],
}
