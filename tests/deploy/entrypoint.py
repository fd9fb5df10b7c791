"""`python entrypoint.py ROOT ARGUMENT...` is the `recolor` command as a container has it.

Its service account is mounted under ROOT, and its user is not in /etc/passwd.
"""

import pwd
import sys

if __name__ == "__main__":
    from kubernetes.aio.config import incluster_config

    from recolor_operator.cli.main import main

    root = sys.argv.pop(1)
    incluster_config.SERVICE_TOKEN_FILENAME = root + incluster_config.SERVICE_TOKEN_FILENAME
    incluster_config.SERVICE_CERT_FILENAME = root + incluster_config.SERVICE_CERT_FILENAME
    pwd.getpwuid = {}.__getitem__
    main()
