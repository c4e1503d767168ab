// Reads a picture for the composer. It is sent with every preview and is part of every snippet, so a large one is
// shrunk here first.
import { toast } from "../../parts/toasts.js";

const SMALL_FILE_BYTES = 48 * 1024; // a file up to this size is used as it is
const LARGEST_GIF_BYTES = 3_000_000; // as base64, this still fits into a payload
const LONGEST_URI = 100_000; // characters; Linux refuses a command with an argument of 128 KiB

function dataUri(file) {
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve(reader.result);
    reader.onerror = reject;
    reader.readAsDataURL(file);
  });
}

function scaled(bitmap, scale) {
  const canvas = document.createElement("canvas");
  canvas.width = Math.max(1, Math.round(bitmap.width * Math.min(1, scale)));
  canvas.height = Math.max(1, Math.round(bitmap.height * Math.min(1, scale)));
  const context = canvas.getContext("2d");
  context.imageSmoothingQuality = "high";
  context.drawImage(bitmap, 0, 0, canvas.width, canvas.height);
  return canvas;
}

function isOpaque(canvas) {
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  return data.every((value, index) => index % 4 !== 3 || value === 255);
}

// PNG keeps every pixel, so it is used unless it is too long. WebP, unlike JPEG, keeps what is transparent.
function encoded(canvas) {
  const png = canvas.toDataURL("image/png");
  if (png.length <= LONGEST_URI) return png;
  return canvas.toDataURL(isOpaque(canvas) ? "image/jpeg" : "image/webp", 0.85);
}

// A picture that just covers the sign serves every `fit`. If that is still too long, it is made to fit inside the sign.
function shrunkDataUri(bitmap, sign) {
  const scales = [sign.width / bitmap.width, sign.height / bitmap.height];
  const covering = encoded(scaled(bitmap, Math.max(...scales)));
  if (covering.length <= LONGEST_URI) return covering;
  return encoded(scaled(bitmap, Math.min(...scales)));
}

// Resolves to a data URI. If the file is not a picture, this tells the user and resolves to null.
export async function pictureFrom(file, sign) {
  try {
    const bitmap = await createImageBitmap(file);
    // Shrinking a GIF would keep only its first frame.
    const keepsAnimation = file.type === "image/gif" && file.size <= LARGEST_GIF_BYTES;
    if (file.size <= SMALL_FILE_BYTES || keepsAnimation) return await dataUri(file);
    return shrunkDataUri(bitmap, sign);
  } catch {
    toast(`${file.name} is no picture that this browser can read.`, "error");
    return null;
  }
}
