-- memifs.db of a data folder of format 1, as text. Never change it.
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE job (
    number INTEGER PRIMARY KEY AUTOINCREMENT, id TEXT UNIQUE, request_id TEXT UNIQUE,
    request_hash TEXT, options TEXT, state TEXT, outcome TEXT, ended REAL, model TEXT
);
INSERT INTO "job" VALUES(1,'j0dc92f291e9545bb','first','2642980f50154a67ce0d5c3d1c72d2c5a5877ad6d2627657258020b3d567e728','{"width": 16, "height": 16, "view": ["-0.0746", "-0.0746", "1.007", "1.007"], "address": "", "samples": 1000, "seed": 0, "algorithm": "chaos", "backend": "", "angle": [], "color": "density", "palette": "ember", "background": "", "depth": 8, "transparent": false, "antialias": 1, "format": "png"}','done','{"report": {"backend": "native", "samples": 1000, "width": 16, "height": 16, "view": ["-0.0746", "-0.0746", "1.007", "1.007"], "measure": "full-dimension", "seconds": 0.03, "backend_note": "cuda: no usable GPU: cudaErrorInsufficientDriver: CUDA driver version is insufficient for CUDA runtime version", "warnings": []}, "bytes": 1034, "sha256": "f260cf7cf2cbf35950062d25ccba0e63c12433c7a4dc68e6a9cbc16b383372d8"}',1.79764415891921043393e+09,'{"forbidden":["14","23","32","441"],"maps":[{"label":"1","matrix":[[0.5,0],[0,0.5]],"offset":[0,0]},{"label":"2","matrix":[[0.5,0],[0,0.5]],"offset":[0.5,0]},{"label":"3","matrix":[[0.5,0],[0,0.5]],"offset":[0,0.5]},{"label":"4","matrix":[[0.5,0],[0,0.5]],"offset":[0.5,0.5]}],"name":"triple-441","version":1}');
INSERT INTO "job" VALUES(3,'j249edad57a0a257b','second','654bf5eee378d08fe0cbc975c15c59d1e8a2c598179aec6e82c952227d7138ba','{"width": 16, "height": 16, "view": ["-0.0746", "-0.0746", "1.007", "1.007"], "address": "", "samples": 1000, "seed": 1, "algorithm": "chaos", "backend": "", "angle": [], "color": "density", "palette": "ember", "background": "", "depth": 8, "transparent": false, "antialias": 1, "format": "png"}','queued','{}',NULL,'{"forbidden":["14","23","32","441"],"maps":[{"label":"1","matrix":[[0.5,0],[0,0.5]],"offset":[0,0]},{"label":"2","matrix":[[0.5,0],[0,0.5]],"offset":[0.5,0]},{"label":"3","matrix":[[0.5,0],[0,0.5]],"offset":[0,0.5]},{"label":"4","matrix":[[0.5,0],[0,0.5]],"offset":[0.5,0.5]}],"name":"triple-441","version":1}');
CREATE TABLE model (id TEXT PRIMARY KEY, name TEXT, maps INTEGER, content TEXT);
INSERT INTO "model" VALUES('mf02b0f9ef21e162e24403f16','triple-441',4,'{"forbidden":["14","23","32","441"],"maps":[{"label":"1","matrix":[[0.5,0],[0,0.5]],"offset":[0,0]},{"label":"2","matrix":[[0.5,0],[0,0.5]],"offset":[0.5,0]},{"label":"3","matrix":[[0.5,0],[0,0.5]],"offset":[0,0.5]},{"label":"4","matrix":[[0.5,0],[0,0.5]],"offset":[0.5,0.5]}],"name":"triple-441","version":1}');
DELETE FROM "sqlite_sequence";
INSERT INTO "sqlite_sequence" VALUES('job',3);
COMMIT;
