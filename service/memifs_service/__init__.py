"""The memifs server. Everything here is private: the contract is the protos and `memifs`."""
