"""A capacity market beside a reserve demand curve. In a case, `extends = ["cm", "ordc"]`."""

import mdt

#: Each part takes the settings of its own table in the case.
CM_WITH_ORDC = mdt.combine("cm", "ordc", name="cm_with_ordc")

if __name__ == "__main__":
    print(mdt.compare(mdt.load_case("south-australia"), ["cm", "ordc", CM_WITH_ORDC]))
