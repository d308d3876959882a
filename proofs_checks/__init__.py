"""The paper's claims as executable checks. Its interface is `qisls verify`; every name here is internal."""
