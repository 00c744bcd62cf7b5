"""Download every data set's files that are not at hand, and print the folder to name in CAUSAL_AIM_DATA."""

import sys

from causal_aim.errors import InputError
from causal_aim.harness.catalogue import Variant, choices
from causal_aim.harness.datasets.files import folders


def main() -> None:
    try:
        for name in set(choices("dataset")) - {"table"}:
            Variant.of("dataset", name, {}).build().source()
    except InputError as error:
        sys.exit(f"error: {error}")
    print(folders()[0])


if __name__ == "__main__":
    main()
