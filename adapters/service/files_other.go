//go:build !linux

package service

func makeRoomForFiles(int) {}
